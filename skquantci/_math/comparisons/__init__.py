"""Differences and ratios of two quantiles."""
