"""Lay the reads of one site out as a copy of one transcript."""
