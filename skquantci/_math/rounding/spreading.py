"""Spreading each run of equal values evenly over its rounding step.

Of c copies of the value v, with the step h, the k-th becomes v + h ((k - 1/2) / c -
1/2). The population that is spread like this is continuous, and its quantile rounds to
that of the recorded values (Machado and Santos Silva, 2005). The spread value depends
only on the rank, so counts and excerpts can be spread, and nothing is random.
"""

from dataclasses import dataclass

import numpy as np

from skquantci._math.arrays import Floats, Integers, Numbers, Values
from skquantci._math.sample import Excerpt, Sample

# Values that lie within this share of a step are one value with some noise, as the
# differences between two timestamps in floats are.
NOISE_IN_STEPS = 1e-3


@dataclass(frozen=True)
class SpreadSample(Excerpt):
    """The first and the last spread value of each run, and perhaps some in between.

    Within a run the values lie on a straight line, so interpolation is exact.
    """

    def beyond(self, ranks: int | Integers, side: int) -> Numbers:
        return self.at(ranks)

    def filled(self, n_ranks: int) -> Sample:
        """Add ``n_ranks`` evenly spaced ranks, or all ranks if there are no more."""
        if self.n <= n_ranks:
            return Sample(self.at(np.arange(1, self.n + 1)))
        evenly_spaced = np.linspace(1, self.n, n_ranks).astype(np.int64)
        ranks = np.union1d(self.last_ranks, evenly_spaced)
        return SpreadSample(self.at(ranks), ranks)


def run_starts(values: Values) -> Integers:
    """Return the index at which each run of equal, sorted values starts."""
    return np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)


def _runs(sample: Sample, noise: float) -> tuple[Floats, Integers, Integers]:
    """Return each run's value, its first rank and its last rank.

    Neighbours that differ by no more than ``noise`` belong to one run.
    """
    starts = run_starts(sample.values)
    distinct = sample.values[starts]
    starts = starts[np.append(True, np.diff(distinct) > noise)]
    stops = np.append(starts[1:], len(sample.values))
    if sample.last_ranks is None:
        return sample.values[starts], starts + 1, stops
    last_ranks = sample.last_ranks[stops - 1]
    if isinstance(sample, Excerpt):
        first_ranks = sample.last_ranks[starts]
    else:
        first_ranks = np.append(0, last_ranks[:-1]) + 1
    return sample.values[starts], first_ranks, last_ranks


def _spread_runs(
    centres: Floats, widths: Floats, first_ranks: Integers, last_ranks: Integers
) -> SpreadSample:
    """Spread each run over a range with the given centre and width."""
    counts = last_ranks - first_ranks + 1
    half_ranges = widths * (1 - 1 / counts) / 2
    ends = np.column_stack((centres - half_ranges, centres + half_ranges))
    ranks = np.column_stack((first_ranks, last_ranks))
    # A run of one value has one end, not two.
    is_needed = np.column_stack((counts > 1, np.ones(len(counts), bool)))
    return SpreadSample(ends[is_needed], ranks[is_needed])


def spread(sample: Sample, step: float) -> SpreadSample:
    """Spread a sample that is not empty. Censored values stay infinite.

    A run whose neighbour lies nearer than ``step`` is spread over that distance, so
    that no two runs overlap.
    """
    values, first_ranks, last_ranks = _runs(sample, NOISE_IN_STEPS * step)
    gaps = np.concatenate(([step], np.diff(values), [step]))
    widths = np.minimum(gaps[:-1], gaps[1:]).clip(max=step)
    return _spread_runs(values, widths, first_ranks, last_ranks)


def spread_buckets(edges: Floats, counts: Integers) -> SpreadSample:
    """Spread values over their buckets. Those of an unbounded bucket are infinite."""
    occupied = np.flatnonzero(counts)
    lows, highs = edges[occupied], edges[occupied + 1]
    centres = lows / 2 + highs / 2
    widths = np.where(np.isfinite(highs - lows), highs - lows, 0)
    last_ranks = counts[occupied].cumsum()
    first_ranks = last_ranks - counts[occupied] + 1
    return _spread_runs(centres, widths, first_ranks, last_ranks)


def spread_rows(values: Floats, step: float, draws: Floats) -> Floats:
    """Spread values that stay in their rows. Equal ones take the order of ``draws``."""
    order = np.lexsort((draws, values))
    ranks = np.arange(1, len(values) + 1)
    spread_values = np.empty(len(values))
    spread_values[order] = spread(Sample(values[order]), step).at(ranks)
    return spread_values
