"""Plots, after the Display convention of scikit-learn. They need matplotlib."""
