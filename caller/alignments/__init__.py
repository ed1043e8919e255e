"""Open and read the alignment files."""
