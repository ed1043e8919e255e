"""Score a call set against the truth."""
