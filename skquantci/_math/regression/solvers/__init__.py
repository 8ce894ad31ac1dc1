"""The algorithms that minimise the pinball loss.

`table` holds the rows that they work on. `simplex` solves a small problem exactly.
`screening` makes a problem with many rows small, and `interior` gives it a good start
where there are many columns.
"""
