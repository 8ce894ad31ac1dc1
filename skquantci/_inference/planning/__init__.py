"""How many rows, clusters or runs a study needs, read off a pilot sample."""
