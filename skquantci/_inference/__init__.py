"""Inference: intervals, p-values, scores and warnings from any method."""
