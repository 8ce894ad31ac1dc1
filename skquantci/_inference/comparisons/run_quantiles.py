"""Each run's own quantile, and how coarse the timer behind it is."""

import math
from typing import NamedTuple, cast

import numpy as np

from skquantci._inference.solving import has_larger_step
from skquantci._input.columns.units import Number
from skquantci._input.observations import Observations
from skquantci._math.arrays import Floats, Integers
from skquantci._math.batch import runs_of_equal_keys
from skquantci._math.censoring.buckets import BucketCurve
from skquantci._math.comparisons.welch import MAX_NARROW_RANGE
from skquantci._math.curves import HIGH, LOW
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.estimates import sample_quantile
from skquantci._math.ranks.ties import ties_matter
from skquantci._math.rounding.noise import float_error
from skquantci._math.rounding.spreading import spread
from skquantci._math.sample import Sample, quantile_rank

# A value that more of the rows hold is part of the data's pattern, however far it lies.
_MAX_STRAY_SHARE = 0.25


class Runs(NamedTuple):
    """One side's clusters: each one's quantile, and the range that it is known to."""

    labels: Integers
    sizes: Integers
    values: Floats  # of shape (3, clusters): the least, the estimate and the most
    origin: int  # from which the values are measured, so that huge integers stay exact
    rounding: float = 0.0  # the step in which a run's quantile can move
    is_tied: bool = False  # all runs may have been rounded the same way

    @property
    def estimates(self) -> Floats:
        return np.asarray(self.values[1])

    def with_rounding_allowed(self, step: float, kind: str) -> "Runs":
        """Widen the quantiles if they differ too little for rounding to average out.

        Runs that spread over three steps have about the mean of their unrounded values.
        On one step or two, they may all have been rounded the same way, by up to half
        of it.
        """
        middle = self.estimates
        if not self.is_tied or np.ptp(middle) > MAX_NARROW_RANGE * step:
            return self
        half = np.minimum(step, middle) / 2 if kind == "ratio" else step / 2
        return self._replace(values=np.array([middle - half, middle, middle + half]))


def _as_floats(values: np.ndarray, origin: int) -> Floats:
    if origin:
        values = values.astype(object) - origin
    return np.asarray(values, float)


def _samples_of_runs(design: RowDesign, origin: int) -> list[Sample]:
    runs, _ = design.labels
    rows = _as_floats(design.values, origin)
    order = np.lexsort((rows, runs))
    samples = []
    for stretch in runs_of_equal_keys(runs[order]):
        chosen = order[stretch]
        last_ranks = None if design.counts is None else design.counts[chosen].cumsum()
        samples.append(Sample(rows[chosen], last_ranks))
    return samples


def _bucket_quantile(edges: Floats, numbers: Sample, quantile: float) -> list[float]:
    """Return a run's estimate, between the two edges of its bucket."""
    bucket = int(numbers.quantile(quantile))
    estimate = BucketCurve.of(edges, numbers, quantile).estimate
    return [edges[bucket], estimate, edges[bucket + 1]]


def _is_stray(
    sample: Sample, neighbour: Number, value: Number, *, is_used: bool
) -> bool:
    """Tell if the next value to a tied quantile is an outlier, and no tick of a timer.

    It is one if a single row holds it, unless that ``is_used`` as a run's quantile. It
    is also one if it lies further from the value than zero does, as no tick can.
    """
    count = sample.count_below(neighbour, "right") - sample.count_below(neighbour)
    if count == 1 and not is_used:
        return True
    is_far = 0 < abs(value) < abs(neighbour - value)
    return bool(is_far and count <= _MAX_STRAY_SHARE * sample.n)


def _tick(sample: Sample, quantile: float, runs: Runs) -> float:
    """Return the distance from a tied quantile to the next value, or 0 for none."""
    value = sample.quantile(quantile)
    error = float_error(value) if isinstance(value, float) else 0
    offsets = runs.estimates - float(value - runs.origin)
    rank_below = sample.count_below(value - error)
    rank_above = sample.count_below(value + error, "right") + 1
    gaps = []
    for rank, side in ((rank_below, LOW), (rank_above, HIGH)):
        neighbour = sample.at(rank) if 1 <= rank <= sample.n else math.inf
        if math.isinf(neighbour):
            continue
        is_used = bool((side * offsets > error).any())
        if not _is_stray(sample, neighbour, value, is_used=is_used):
            gaps.append(abs(neighbour - value))
    return float(min(gaps, default=0))


def _without_noise(runs: Runs, value: Number) -> Runs:
    """Let quantiles that differ from a value only in their last bits equal it."""
    if not isinstance(value, float) or math.isinf(value):
        return runs
    is_equal = abs(runs.values - value) <= float_error(value)
    return runs._replace(values=np.where(is_equal, value, runs.values))


def _with_rounding(runs: Runs, observations: Observations, quantile: float) -> Runs:
    """Find out in what steps the runs' quantiles move."""
    sample = observations.sample
    step = observations.context.resolution
    if step == 0:
        return _without_noise(runs, sample.quantile(quantile))
    if step:
        floats = sample.map(lambda values: _as_floats(values, runs.origin))
        if not has_larger_step(floats, step, None, quantile):
            # A spread quantile averages the rounding errors of its run's rows.
            return runs._replace(rounding=step / math.sqrt(runs.sizes.mean()))
    elif observations.histogram or not ties_matter(sample, quantile):
        return runs._replace(rounding=sample.step_at(quantile_rank(sample.n, quantile)))
    runs = _without_noise(runs, sample.quantile(quantile))
    return runs._replace(rounding=_tick(sample, quantile, runs), is_tied=True)


def read_runs(
    observations: Observations, quantile: float, estimate_method: str, kind: str
) -> Runs:
    """Find each run's quantile: that of its spread values, if a step is declared."""
    design = cast(RowDesign, observations.design)
    histogram = observations.histogram
    origin = 0
    if kind == "difference" and observations.is_wide:
        middle = observations.sample.winsorised().quantile(quantile)
        origin = int(middle) if math.isfinite(middle) else 0

    if histogram:  # its design holds the numbers of the buckets
        samples = _samples_of_runs(design, origin=0)
        edges = _as_floats(histogram.values, origin)
        values = [_bucket_quantile(edges, each, quantile) for each in samples]
    else:
        samples = _samples_of_runs(design, origin)
        if step := observations.context.resolution:
            samples = [spread(each, step) for each in samples]
        estimates = [sample_quantile(x, quantile, estimate_method) for x in samples]
        values = [[estimate, estimate, estimate] for estimate in estimates]
    runs = Runs(
        labels=design.labels[1],
        sizes=np.array([each.n for each in samples]),
        values=np.transpose(values),
        origin=origin,
    )
    return _with_rounding(runs, observations, quantile)
