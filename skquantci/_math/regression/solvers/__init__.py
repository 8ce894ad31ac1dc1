"""The algorithms that minimise the pinball loss."""
