"""Clustered, serial and weighted rows.

The share of the sample beyond a quantile is a mean of indicators. Its variance
under the design says how many independent rows would tell as much. Any method for
independent rows then runs on an effective sample of that size.
"""
