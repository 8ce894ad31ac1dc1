"""Comparing the typical run: the mean of each cluster's own quantile.

The pooled p95 of five runs is set by the worst run, so five say little about it. Each
run's own p95 is one plain observation, and Student's t needs only a few of those.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np
from scipy.special import chdtri

from skquantci._inference.comparisons import Comparison, Incomparable, check_comparable
from skquantci._inference.doubt_notes import doubt_note
from skquantci._inference.doubts import warm_up_doubt
from skquantci._inference.pairing import Pair
from skquantci._inference.planning import MAX_DISAGREEMENT
from skquantci._inference.settings import Settings
from skquantci._input.observations import Observations
from skquantci._input.pairs import read_null
from skquantci._input.units import Number
from skquantci._math.arrays import Floats, Integers
from skquantci._math.batch import equal_stretches
from skquantci._math.censoring.buckets import BucketCurve
from skquantci._math.contrasts.welch import MeanDifference
from skquantci._math.curves import Tails
from skquantci._math.dependence.effective import worth_of
from skquantci._math.dependence.order import is_arranged
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.estimates import DEFAULT_ESTIMATE, estimate_rank, sample_quantile
from skquantci._math.ranks.ties import ties_matter
from skquantci._math.sample import Sample, quantile_rank
from skquantci._warnings import (
    BucketWarning,
    CensoringWarning,
    ConstantDataWarning,
    InsufficientSampleWarning,
    Note,
)

# A run with fewer rows beyond its quantile gives little more than its extreme.
_MIN_BEYOND = 2
# A bias of this many standard errors turns 5% of false alarms into 6.9%.
_MAX_BIAS = 0.4


class _Runs(NamedTuple):
    """One side's clusters: each one's quantile, and the range that it is known to."""

    labels: Integers
    sizes: Integers
    values: Floats  # of shape (3, clusters): the least, the estimate and the most
    rounding: float  # the step between the values near the quantile
    is_tied: bool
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
    is_tied = not histogram and ties_matter(found.sample, quantile)
    return _Runs(
        labels, np.array(sizes), np.transpose(values), rounding, is_tied, origin
    )


def _allow_for_rounding(runs: _Runs, step: float, kind: str) -> _Runs:
    """Widen the quantiles of runs that differ too little for rounding to average out.

    Runs that spread over three steps have about the mean of their unrounded values. On
    one step or two, they may all have been rounded the same way, by up to half of it.
    """
    middle = runs.values[1]
    if not runs.is_tied or np.ptp(middle) > 1.5 * step:
        return runs
    half = np.minimum(step, middle) / 2 if kind == "ratio" else step / 2
    return runs._replace(values=np.array([middle - half, middle, middle + half]))


def _short_run_notes(both: list[_Runs], quantile: float, label: str) -> list[Note]:
    """Note runs that are too short. A median is a run's middle at any length."""
    sizes = np.hstack([runs.sizes for runs in both])
    needed = math.ceil(_MIN_BEYOND / min(quantile, 1 - quantile) - 1e-6)
    if quantile == 0.5 or not (n_short := np.count_nonzero(sizes < needed)):
        return []
    message = (
        f"{n_short} of the {len(sizes)} runs of {label} are too short for the "
        f"{quantile:.12g} quantile, which is then little more than a run's extreme. "
        f"Make each run {needed} rows or longer, or compare a quantile nearer the "
        "median."
    )
    return [Note(InsufficientSampleWarning, message, kind="short runs")]


def _mean_level(sizes: Integers, quantile: float, method: str) -> float:
    """Return the level at which runs' quantiles stand on average, by Blom's rule."""
    ranks = np.array([sum(estimate_rank(n, quantile, method)) for n in sizes.tolist()])
    return float(np.mean((ranks - 0.375) / (sizes + 0.25)))


def _unequal_run_notes(
    pair: Pair, both: list[_Runs], quantile: float, method: str, label: str
) -> list[Note]:
    """Note runs whose lengths alone set their quantiles apart, beside their noise."""
    levels = [_mean_level(runs.sizes, quantile, method) for runs in both]
    bias = abs(levels[0] - levels[1])
    spread = quantile * (1 - quantile)
    of_rows = sum(np.mean(spread / x.sizes) / len(x.sizes) for x in both)
    if bias <= _MAX_BIAS * math.sqrt(of_rows):
        return []
    # Runs that differ in level are noisier than their rows, but less so in pairs.
    a, b = (
        worth_of(cast(RowDesign, x.design), quantile).variance for x in pair.samples
    )
    of_runs = a + b - 2 * pair.correlation(quantile) * math.sqrt(a * b)
    if bias <= _MAX_BIAS * math.sqrt(max(of_runs, 0)):
        return []
    # Short runs weigh most in the bias, and so they do in a harmonic mean.
    a, b = (1 / np.mean(1 / runs.sizes) for runs in both)
    cure = "Cut all runs to one length"
    if method == DEFAULT_ESTIMATE and not any(x.histogram for x in pair.samples):
        cure += ", or pass estimate_method='median_unbiased', whose bias is smaller"
    message = (
        f"The runs of {label} are unequal in length, with about {a:.0f} and {b:.0f} "
        f"rows. That alone sets their {quantile:.12g} quantiles apart, since the bias "
        f"of a run's quantile depends on its length. {cure}."
    )
    return [Note(InsufficientSampleWarning, message, kind="unequal runs")]


@dataclass(frozen=True)
class RunComparison(Comparison):
    """The contrast of the means of the runs' quantiles: geometric ones, for a ratio."""

    doubts: list[Note]  # which hold at every level

    def method(self, notes: list[Note]) -> str:
        return "per-cluster"

    def notes(self, tails: Tails, hypothesis: Number = None) -> list[Note]:
        return list(self.doubts)


def _check_runs(both: list[_Runs], kind: str, quantile: float, label: str) -> None:
    values = np.hstack([runs.values for runs in both])
    if min(len(runs.sizes) for runs in both) < 2:
        message = (
            f"One side of {label} has only one cluster, which says nothing of how runs "
            "differ. Collect three or more runs a side."
        )
        raise Incomparable(message, "one run")
    if count := np.isinf(values).any(axis=0).sum():
        message = (
            f"Censoring or an open bucket hides the {quantile:.12g} quantile of "
            f"{count} run(s) of {label}. Compare a quantile that lies further from "
            "that end."
        )
        raise Incomparable(message, "hidden", CensoringWarning)
    if kind == "ratio" and values.min() <= 0:
        message = (
            f"The {quantile:.12g} quantile of a run of {label} may be zero or "
            "negative, and a ratio of runs takes logarithms. Use kind='difference'."
        )
        raise Incomparable(message, "zero")


def _contrast(pair: Pair, both: list[_Runs]) -> tuple[MeanDifference, Number]:
    """Return the limits and the estimate."""
    rounding = max(runs.rounding for runs in both)
    a, b = (_allow_for_rounding(runs, rounding, pair.kind).values for runs in both)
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


def _coarse_notes(pair: Pair, contrast: MeanDifference, label: str) -> list[Note]:
    """Note runs whose quantiles are too coarse to show how they vary."""
    is_coarse = contrast.ends[1] - contrast.ends[0] > 4 * contrast.error
    if is_coarse and any(each.histogram for each in pair.samples):
        message = (
            f"For the runs of {label}, most of the interval's width is that of the "
            "buckets. Finer buckets would shorten it, and more runs would not."
        )
        return [Note(BucketWarning, message)]
    if not contrast.error:
        message = (
            f"On each side of {label} all runs have the same quantile, so the interval "
            "is unbounded. If the values are rounded, keep more digits. If they are "
            "exact counts that never vary, the estimate needs no interval."
        )
        return [Note(ConstantDataWarning, message, kind="equal runs")]
    if is_coarse and not pair.is_whole:  # integers may be counts, with no more digits
        message = (
            f"The runs of {label} hardly differ in their quantile, so most of the "
            "interval's width is one step between values, by which all of them may be "
            "rounded. If they are, more digits would shorten it, and more runs would "
            "not."
        )
        return [Note(ConstantDataWarning, message, kind="rounding")]
    return []


def _warm_up_notes(settings: Settings, found: Observations) -> list[Note]:
    """Note a warm-up. No other doubt about the rows bears on a run's quantile."""
    doubt, design = found.context.doubt, cast(RowDesign, found.design)
    # A run's rows usually come in the order of time.
    if settings.dependence == "check" and not (
        found.histogram or is_arranged(design.values)
    ):
        doubt = warm_up_doubt(design, settings.omit_nan)
    if doubt and doubt.kind == "warm-up":
        return [doubt_note(doubt, found.context.label)]
    return []


def compare_runs(settings: Settings, pair: Pair, quantile: float) -> RunComparison:
    """Compare the runs' own quantiles, or raise `Incomparable`."""
    check_comparable(pair)
    first, second = pair.samples
    label = f"{first.context.label} and {second.context.label}"
    method = settings.estimate_method
    both = [_read_runs(each, quantile, method, pair.kind) for each in pair.samples]
    _check_runs(both, pair.kind, quantile, label)
    contrast, estimate = _contrast(pair, both)
    notes = _short_run_notes(both, quantile, label)
    notes += _unequal_run_notes(pair, both, quantile, method, label)
    notes += _coarse_notes(pair, contrast, label)
    notes += _warm_up_notes(settings, first) + _warm_up_notes(settings, second)
    unit, counts = pair.result_unit(estimate), [float(len(x.sizes)) for x in both]
    adjustment = pair.adjustment(settings)
    null = read_null(settings.null_value, pair.kind, pair.unit)
    parts = unit.round(estimate, 0), adjustment, pair.kind, counts, null, notes
    return RunComparison(contrast, unit, *parts)


def spread_of_runs(
    settings: Settings, found: Observations, kind: str
) -> tuple[float, float, list[Note]]:
    """Return how a pilot's runs vary, the width that no more runs remove, and notes."""
    (quantile,), label = settings.quantiles, found.context.label
    runs = _read_runs(found, quantile, settings.estimate_method, kind)
    _check_runs([runs], kind, quantile, label)
    values, step = _allow_for_rounding(runs, runs.rounding, kind).values, runs.rounding
    if kind == "ratio":
        values, step = np.log(values), step / values[1].mean()
    deviation = max(values[1].std(ddof=1), step / math.sqrt(12))
    notes = _short_run_notes([runs], quantile, label) + _warm_up_notes(settings, found)
    degrees = len(runs.sizes) - 1
    if (factor := degrees / chdtri(degrees, 0.9)) > MAX_DISAGREEMENT:
        message = (
            f"The pilot has only {degrees + 1} runs, which say little of how runs "
            f"vary. One such pilot in ten plans too few by a factor of {factor:.2g} or "
            "more. Collect about twenty."
        )
        notes.append(Note(InsufficientSampleWarning, message))
    return float(deviation), float(np.mean(values[2] - values[0])), notes
