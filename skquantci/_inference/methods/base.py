"""What every method offers."""

from collections.abc import Sequence

from skquantci._inference.limits import Limits
from skquantci._math.arrays import Integers
from skquantci._math.sample import Sample
from skquantci._parallel import Workers


class Method:
    """One way to find the limits of a quantile."""

    min_samples = 1
    reads_ranks_only = False  # and so needs no full sort of a large sample

    @property
    def needs_zero(self) -> bool:
        """Tell if the limits would not follow a shift of the data."""
        return False

    def check(self, sample: Sample, label: str) -> None:
        """Refuse a sample of `min_samples` or more that the method cannot take."""

    def draws_rows(self, n: int) -> bool:
        """Tell if every value of a sample is read."""
        return False

    def ranks_read(self, n: int, quantiles: Sequence[float]) -> Integers | None:
        """Guess which ranks of a large sample are read. None means all."""
        return None

    def cheapest(self) -> "Method":
        """Return a method that reads about the same ranks, and takes less time."""
        return self

    def seconds(self, n: int) -> float:
        """Guess how long `solve` takes on one core."""
        return 1e-4

    def solve(
        self, sample: Sample, quantile: float, seed: int, workers: Workers
    ) -> Limits:
        raise NotImplementedError
