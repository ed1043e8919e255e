"""Records and side files."""
