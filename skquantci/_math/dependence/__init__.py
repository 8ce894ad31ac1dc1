"""Clustered, serial and weighted rows.

The share of the sample beyond a quantile is a mean of indicators. Its variance under
the sampling design says how many independent rows would tell as much. Any method for
independent rows then runs on an effective sample of that size.

These modules lead from the rows to that effective sample, in this order.

- `design` says what must be known of a sampling design: the moments of that mean.
- `row_design` gives each row its centred indicator, or *score*, and groups the rows
  into clusters.
- `clusters` finds the variance of the mean score, by the jackknife over the clusters.
- `variance` puts lower bounds on that estimate, because it is noisy.
- `effective` turns the variance into an effective size for each limit, and thins the
  sample to that size.

For a comparison, `correlation` tells how far two samples' quantiles move together.

The other modules change no limit. They are the checks behind warnings.

- `order` tests if rows that are taken as independent come in a random order, and
  `trends` prepares a regression's residuals for that test.
- `series` and `warm_up` test if a series is stationary, and long enough.
- `giants` tests if the largest clusters differ from the rest.
"""
