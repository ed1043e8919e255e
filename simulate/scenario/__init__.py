"""What to simulate, and the random streams that its seed gives."""
