"""Stage 6: judge each insertion, and choose its parent."""
