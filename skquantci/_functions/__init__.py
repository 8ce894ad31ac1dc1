"""The public functions on samples and frames."""
