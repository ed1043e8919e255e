"""Check a call at the bench: primers for it, and Sanger traces against it."""
