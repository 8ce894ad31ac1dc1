"""Lazy frames: the engine counts, and the methods run on what it sends back.

The first scan counts each sample's values in narrow bins, and finds the least and the
greatest in each. That gives the order statistics at the ends of every bin. Further
scans split the bins that hold the ranks which a method asks for, until each of those
bins has a single value. The method then runs once, on an `Excerpt`.
"""
