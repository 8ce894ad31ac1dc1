"""Values that are only bounded: censored rows, and the buckets of a histogram.

A row censored beyond every observed value needs no method of its own. It stands in
the sample as an infinity, because its rank is known.
"""
