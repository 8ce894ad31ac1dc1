"""What every method offers.

A method knows only simple random samples of floats. Counts, clusters, ties, times and
lazy frames are dealt with around it, in `solving`, and so work for any new method.
"""

import numpy as np

from skquantci._math.arrays import Integers
from skquantci._math.curves import Solution
from skquantci._math.sample import Sample
from skquantci._math.smoothing.scale import scale_ranks
from skquantci._math.smoothing.thinning import sketch_ranks
from skquantci._parallel import Workers


class Method:
    """One way to find the limits of a quantile."""

    min_samples = 1
    # Only `RankMethod` sets this. Its curves read whole batches, and for censored rows,
    # buckets and categories its exact counterpart stands in. Any other method gets one
    # sample at a time, and those kinds of data are refused.
    is_rank_rule = False

    @property
    def needs_zero(self) -> bool:
        """Tell if the limits would not follow a shift of the data."""
        return False

    @property
    def needs_spread(self) -> bool:
        """Tell if the standard deviation is taken, which no few ranks give exactly."""
        return True

    def check(self, sample: Sample, label: str) -> None:
        """Refuse a sample of `min_samples` or more that the method cannot take."""

    def draws_rows(self, n: int) -> bool:
        """Tell if every value of a sample is resampled."""
        return False

    def ranks_needed(self, n: int, quantile: float) -> Integers:
        """Return the ranks that `solve` reads, apart from those of exact limits.

        By default these are the ranks of a sketch and a scale, as smoothing needs. On
        a lazy frame, a rank that is not listed is only interpolated.
        """
        if self.draws_rows(n):
            return np.arange(1, n + 1)
        return np.concatenate((sketch_ranks(n, quantile), scale_ranks(n, quantile)))

    def seconds(self, n: int) -> float:
        """Guess how long `solve` takes on one core."""
        return 1e-4

    def solve(
        self, sample: Sample, quantile: float, seed: int, workers: Workers
    ) -> Solution:
        """Find the limits at every level, and the estimate."""
        raise NotImplementedError
