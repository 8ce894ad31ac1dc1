"""Estimators that wrap a model, and calibrate it on held-out rows."""
