"""Stage 4: which places are worth a visit."""
