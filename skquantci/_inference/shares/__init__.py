"""The share of a population at or below a value."""
