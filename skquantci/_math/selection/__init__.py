"""Finding the order statistics that a method needs, without a full sort.

`windows` and `bins` take time in proportion to n. Each returns None where a sort would
be as quick, or where the data are such that it cannot be sure of its answer. `tally`
shortens a rounded sample to distinct values with counts, which loses nothing.
"""
