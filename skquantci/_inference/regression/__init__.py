"""A fitted quantile regression: its limits, contrasts and tests."""
