"""Insertions in long reads and assembled contigs."""
