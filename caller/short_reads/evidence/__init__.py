"""What the reads at exons say."""
