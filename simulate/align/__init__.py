"""From reads to a sorted BAM."""
