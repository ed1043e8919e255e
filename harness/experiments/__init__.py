"""What is run and scored, and the gate on its scores."""
