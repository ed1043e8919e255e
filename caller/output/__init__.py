"""Stage 8: records and side files."""
