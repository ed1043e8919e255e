"""Retrocopies and decoys, and where they land."""
