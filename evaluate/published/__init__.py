"""Published sets, which are incomplete and so no truth."""
