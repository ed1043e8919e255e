"""Explain a finished sequence as a copy of a gene, and find the copies that a reference holds."""
