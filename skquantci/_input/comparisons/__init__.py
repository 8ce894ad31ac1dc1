"""Reading the two samples of a comparison, or the variants of an experiment."""
