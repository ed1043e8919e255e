"""Judge each insertion, and choose its parent."""
