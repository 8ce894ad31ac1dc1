"""The smoothed bootstrap intervals of Ho and Lee (2005), and two engines for them.

Section numbers and symbols refer to that paper. Three of its terms are used throughout:

- A *root* is the error of an estimate of the quantile, which may be Studentized. An
  interval follows from the quantiles of its distribution, or *law*.
- To *prepivot* a root is to put it through its own bootstrap distribution function.
- An *iterated* interval resamples at two levels. The outer level finds the law of the
  prepivoted root, and so calibrates the nominal level of the inner one.

Start with `scheme`, which defines the five intervals, and `curve`, which turns the laws
into limits. `monte_carlo` finds the laws by the paper's own algorithm. `fast` finds the
same laws with far less sampling, by way of `smoothed`, `resampling`, `roots`,
`prepivoting` and `studentizing`.
"""
