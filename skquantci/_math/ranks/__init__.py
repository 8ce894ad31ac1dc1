"""Distribution-free limits, and their extension beyond the sample.

- `binomial` finds the order statistics that are limits, and interpolates between them.
- `extrapolation` gives a limit where the sample is too small to have such a one.
- `ties` keeps any method's limits valid where values repeat.
"""
