"""Stage 1: open and read the alignment files."""
