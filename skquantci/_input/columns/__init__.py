"""One column of any type as numbers, and the way back to that type."""
