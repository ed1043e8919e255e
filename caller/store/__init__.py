"""Stage 2: the database."""
