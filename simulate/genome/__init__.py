"""A generated genome, and the mobile elements in any genome."""
