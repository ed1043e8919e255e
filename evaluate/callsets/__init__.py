"""Sets of events from any source, and pairing one set with another."""
