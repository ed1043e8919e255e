"""Population genetics, which needs no truth."""
