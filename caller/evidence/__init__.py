"""Stage 3: what the reads at exons say."""
