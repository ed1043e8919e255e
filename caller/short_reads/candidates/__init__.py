"""Which places are worth a visit."""
