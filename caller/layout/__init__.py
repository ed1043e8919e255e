"""Stage 5: lay the reads of one site out as a copy of one transcript."""
