"""Lazy frames: the engine counts, and the methods run on what it sends back.

The first scan counts each group's values in narrow cells. The methods then run as
they do in memory, on a sample that notes which cells they read. Further scans split
those, until every rank that is read is known exactly.
"""
