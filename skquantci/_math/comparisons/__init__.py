"""Differences and ratios of two quantiles.

A difference or a ratio is called a *contrast*. These modules find its limits.

- `combination` joins a limit of each sample into a limit of the contrast.
- `tied_levels` chooses the tails of those two limits where values are tied.
- `outward` allows for values that are finely rounded.
- `welch` compares the mean quantile of a few runs on each side, by Student's t.

These plan a comparison.

- `run_power` finds the power of `welch`, and the number of runs that it needs.
- `tied_power` finds the power and the width for a tied or bucketed population.
"""
