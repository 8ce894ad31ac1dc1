"""Lazy frames: the engine counts the rows, and the methods run on its summaries.

The first scan counts each sample's values in narrow bins, and finds the smallest and
the largest value in each. That gives the order statistics at both ends of every bin.
Further scans split the bins that hold the ranks which a method asks for, until each of
those bins has a single value. The method then runs once, on an `Excerpt`.

The modules are best read in this order:

- `working_names` and `schema` rename the user's columns, and check their types.
- `binning` and `source` turn them into rows that have a value and a bin.
- `first_scan` counts those rows, and `bins` holds the counts.
- `splitting` makes the further scans, which `fetching` repeats as often as needed.
- `clusters` and `cluster_sums` find the variance of clustered rows.
- `shares` counts the rows at or below a value.
- `engines` has the few steps that differ between Polars, DuckDB, Dask and Spark.
"""
