"""Data frames: their names, their groups, and tables of the same kind."""
