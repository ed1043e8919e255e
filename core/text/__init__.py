"""Text files as people write them."""
