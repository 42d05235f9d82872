"""Routes through a network."""
