"""The people, and the chromosomes that each one carries."""
