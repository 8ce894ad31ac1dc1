"""Comparing the typical run: the mean of each cluster's own quantile.

The pooled p95 of five runs is set by the worst run, so five say little about it. Each
run's own p95 is one plain observation, and Student's t needs only a few of those.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from skquantci._inference.comparisons import Comparison, nothing_to_compare
from skquantci._inference.doubts import warm_up_doubt
from skquantci._inference.pairing import Pair
from skquantci._inference.settings import Settings
from skquantci._input.facts import Facts
from skquantci._input.observations import Observations
from skquantci._input.units import Number
from skquantci._math.arrays import Floats, Integers
from skquantci._math.batch import equal_stretches
from skquantci._math.censoring.buckets import BucketCurve
from skquantci._math.contrasts.welch import MeanDifference
from skquantci._math.curves import Tails
from skquantci._math.dependence.order import is_arranged
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.estimates import estimate_rank, sample_quantile
from skquantci._math.sample import Sample, quantile_rank
from skquantci._warnings import (
    BucketWarning,
    CensoringWarning,
    ConstantDataWarning,
    DependenceWarning,
    InsufficientSampleWarning,
    Note,
)

# A run with fewer rows beyond its quantile gives little more than its extreme.
_MIN_BEYOND = 2
# A bias of this many standard errors turns 5% of false alarms into 6.3%.
_MAX_BIAS = 1 / 3


def check_runs(facts: Facts, has_runs: bool) -> None:
    """Refuse ``per_cluster=True`` for rows that do not come in plain clusters."""
    for name in ("strata", "survey_weight"):
        if name in facts.given:
            raise ValueError(
                f"per_cluster=True counts every cluster once, and so takes no {name}. "
                "Leave out one or the other."
            )
    if not has_runs:
        raise ValueError(
            "per_cluster=True compares runs, and so needs to know them on both sides. "
            "Pass clusters, with a label for each row's run, or lists that have one "
            "Histogram for each run and no dependence='serial'."
        )


class _Runs(NamedTuple):
    """One side's clusters: each one's quantile, and the range that it is known to."""

    labels: Integers
    sizes: Integers
    values: Floats  # of shape (3, clusters): the least, the estimate and the most
    rounding: float
    origin: int  # from which the values are measured, so that huge integers stay exact


def _read_runs(found: Observations, quantile: float, method: str, kind: str) -> _Runs:
    design, histogram = cast(RowDesign, found.design), found.histogram
    (runs, labels), rows = design.labels, design.values
    origin = 0
    if kind == "difference" and found.is_wide:
        middle = found.sample.winsorised().quantile(quantile)
        origin = int(middle) if math.isfinite(middle) else 0
    if histogram:  # its design holds the numbers of the buckets
        edges = (histogram.values - origin).astype(float)
    elif found.is_wide:
        rows = rows.astype(object) - origin
    rows = rows.astype(float)
    order = np.lexsort((rows, runs))
    sizes, values = [], []
    for stretch in equal_stretches(runs[order]):
        own = order[stretch]
        counts = None if design.counts is None else design.counts[own].cumsum()
        sample = Sample(rows[own], counts)
        sizes.append(sample.n)
        if histogram:
            bucket = int(sample.quantile(quantile))
            estimate = BucketCurve.of(edges, sample, quantile).estimate
            values.append((edges[bucket], estimate, edges[bucket + 1]))
        else:
            values.append((sample_quantile(sample, quantile, method),) * 3)
    rounding = found.sample.step_at(quantile_rank(found.sample.n, quantile))
    return _Runs(labels, np.array(sizes), np.transpose(values), rounding, origin)


def _length_notes(
    both: list[_Runs], quantile: float, method: str, label: str
) -> list[Note]:
    """Note runs that are too short, or whose lengths set their quantiles apart."""
    sizes = np.hstack([runs.sizes for runs in both])
    beyond = min(quantile, 1 - quantile)
    needed, messages = math.ceil(_MIN_BEYOND / beyond - 1e-6), []
    if n_short := np.count_nonzero(sizes < needed):
        messages.append(
            f"{n_short} of the {len(sizes)} runs of {label} are too short for the "
            f"{quantile:.12g} quantile, which is then little more than a run's "
            f"extreme. Make each run {needed} rows or longer, or compare a quantile "
            "nearer the median."
        )
    # The order statistic of rank r stands at Blom's level, on average.
    levels = [
        np.mean(
            [
                (sum(estimate_rank(n, quantile, method)) - 0.375) / (n + 0.25)
                for n in runs.sizes.tolist()
            ]
        )
        for runs in both
    ]
    variance = sum(
        np.mean(beyond * (1 - beyond) / x.sizes) / len(x.sizes) for x in both
    )
    if abs(levels[0] - levels[1]) > _MAX_BIAS * math.sqrt(variance):
        a, b = (np.median(runs.sizes) for runs in both)
        messages.append(
            f"The runs of {label} are unequal in length, with about {a:.0f} and "
            f"{b:.0f} rows. That alone sets their {quantile:.12g} quantiles apart, as "
            "a short run's is biased. Cut all runs to one length."
        )
    return [Note(InsufficientSampleWarning, message) for message in messages]


@dataclass(frozen=True)
class RunComparison(Comparison):
    """The contrast of the means of the runs' quantiles: geometric ones, for a ratio."""

    doubts: list[Note]  # which hold at every level

    def method(self, notes: list[Note]) -> str:
        return "per-cluster"

    def notes(self, tails: Tails, hypothesis: Number = None) -> list[Note]:
        return list(self.doubts)


def _obstacle(both: list[_Runs], kind: str, quantile: float, label: str) -> Note | None:
    """Say why the runs cannot be compared, if they cannot."""
    values = np.hstack([runs.values for runs in both])
    if min(len(runs.sizes) for runs in both) < 2:
        message = (
            f"One side of {label} has only one cluster, which says nothing of how runs "
            "differ. Collect two or more runs a side."
        )
        return Note(InsufficientSampleWarning, message)
    if count := np.isinf(values).any(axis=0).sum():
        message = (
            f"Censoring or an open bucket hides the {quantile:.12g} quantile of "
            f"{count} run(s) of {label}. Compare a quantile that lies further from "
            "that end."
        )
        return Note(CensoringWarning, message)
    if kind == "ratio" and values.min() <= 0:
        message = (
            f"The {quantile:.12g} quantile of a run of {label} may be zero or "
            "negative, and a ratio of runs takes logarithms. Use kind='difference'."
        )
        return Note(InsufficientSampleWarning, message)
    return None


def _contrast(pair: Pair, both: list[_Runs]) -> tuple[MeanDifference, Number]:
    """Return the limits and the estimate."""
    a, b = (runs.values for runs in both)
    rounding = max(runs.rounding for runs in both)
    if is_ratio := pair.kind == "ratio":
        rounding = max(runs.rounding / runs.values[1].mean() for runs in both)
        a, b = np.log(a), np.log(b)
    _, here, there = np.intersect1d(both[0].labels, both[1].labels, return_indices=True)
    if any(each.histogram for each in pair.samples):  # a place in a list is no label
        here = there = here[:0]
    low, middle, high = map(float, a.mean(axis=1) - b.mean(axis=1)[::-1])
    contrast = MeanDifference.of(
        a[1], b[1], (here, there), (low, high), rounding, is_ratio
    )
    contrast = replace(contrast, offset=both[0].origin - both[1].origin)
    return contrast, contrast.restored(middle)


def _spread_notes(
    both: list[_Runs], contrast: MeanDifference, label: str
) -> list[Note]:
    """Note runs whose quantiles are too coarse to show how they vary."""
    if contrast.ends[1] - contrast.ends[0] > 4 * contrast.error:
        message = (
            f"For the runs of {label}, most of the interval's width is that of the "
            "buckets. Finer buckets would shorten it, and more runs would not."
        )
        return [Note(BucketWarning, message)]
    if any(np.ptp(runs.values[1]) for runs in both):
        return []
    outcome = "allows for their rounding alone" if contrast.error else "is unbounded"
    message = (
        f"On each side of {label} all runs have the same quantile, so the interval "
        f"{outcome}. Measure more finely, to see how runs differ."
    )
    return [Note(ConstantDataWarning, message)]


def _warm_up_notes(settings: Settings, pair: Pair) -> list[Note]:
    """Note a warm-up. No other doubt about the rows bears on a run's quantile."""
    doubts = [each.context.doubt for each in pair.samples if each.context.cure]
    if settings.dependence == "check":  # a run's rows usually come in the order of time
        designs = {
            x.context.label: cast(RowDesign, x.design)
            for x in pair.samples
            if not x.histogram
        }
        doubts = [
            warm_up_doubt(x, label, settings.omit_nan)
            for label, x in designs.items()
            if not is_arranged(x.values)
        ]
    return [Note(DependenceWarning, doubt) for doubt in doubts if doubt]


def compare_runs(
    settings: Settings, pair: Pair, quantile: float
) -> RunComparison | Note:
    """Compare the runs' own quantiles, or say why there is nothing to estimate."""
    if note := nothing_to_compare(pair):
        return note
    first, second = pair.samples
    label = f"{first.context.label} and {second.context.label}"
    method = settings.estimate_method
    both = [_read_runs(each, quantile, method, pair.kind) for each in pair.samples]
    if note := _obstacle(both, pair.kind, quantile, label):
        return note

    contrast, estimate = _contrast(pair, both)
    notes = _length_notes(both, quantile, method, label)
    notes += _spread_notes(both, contrast, label)
    notes += _warm_up_notes(settings, pair)
    unit, counts = pair.result_unit(estimate), [float(len(x.sizes)) for x in both]
    adjustment = pair.adjustment(settings)
    return RunComparison(
        contrast, unit, unit.round(estimate, 0), adjustment, pair.kind, counts, notes
    )
