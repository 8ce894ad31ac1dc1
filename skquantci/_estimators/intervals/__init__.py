"""The estimators of an interval for the quantile of a sample."""
