"""Differences and ratios of two samples' quantiles."""
