"""Comparing the typical run: the mean of each cluster's own quantile.

The pooled p95 of five runs is set by the worst run, so five say little about it. Each
run's own p95 is one plain observation, and Student's t needs only a few of those.
"""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from skquantci._inference.comparisons.pairing import Pair
from skquantci._inference.comparisons.pooled import (
    Comparison,
    Incomparable,
    check_comparable,
)
from skquantci._inference.comparisons.run_quantiles import Runs, read_runs
from skquantci._inference.doubts import warm_up_doubt
from skquantci._inference.settings import Settings
from skquantci._inference.wording.dependence_notes import doubt_note
from skquantci._inference.wording.limit_notes import (
    constant_message,
    larger_step_message,
)
from skquantci._input.columns.units import Number
from skquantci._input.comparisons.pairs import read_null
from skquantci._input.observations import Observations
from skquantci._math.arrays import Integers
from skquantci._math.comparisons.welch import MeanDifference
from skquantci._math.curves import Tails
from skquantci._math.dependence.effective import worth_of
from skquantci._math.dependence.order import is_arranged
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.estimates import DEFAULT_ESTIMATE, estimate_rank
from skquantci._math.rounding.noise import FloatNoise
from skquantci._warnings import (
    BucketWarning,
    CensoringWarning,
    ConstantDataWarning,
    InsufficientSampleWarning,
    Note,
    QuantileCIWarning,
)

# A run with fewer rows beyond its quantile gives little more than its extreme.
_MIN_BEYOND = 2
# A bias of this many standard errors turns 5% of false alarms into 6.9%.
_MAX_BIAS = 0.4


def short_run_notes(both: list[Runs], quantile: float, label: str) -> list[Note]:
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
    pair: Pair, both: list[Runs], quantile: float, method: str, label: str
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


@dataclass(frozen=True, kw_only=True)
class RunComparison(Comparison):
    """The contrast of the means of the runs' quantiles: geometric ones, for a ratio."""

    doubts: list[Note]  # which hold at every level

    def method(self, notes: list[Note]) -> str:
        return "per-cluster"

    def notes(self, tails: Tails, hypothesis: Number = None) -> list[Note]:
        return list(self.doubts)


def check_run_quantiles(
    both: list[Runs], kind: str, quantile: float, label: str
) -> None:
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


def _contrast(pair: Pair, both: list[Runs]) -> tuple[MeanDifference, Number]:
    """Return the limits and the estimate."""
    rounding = max(runs.rounding for runs in both)
    a, b = (runs.with_rounding_allowed(rounding, pair.kind).values for runs in both)
    if is_ratio := pair.kind == "ratio":
        rounding = max(runs.rounding / runs.estimates.mean() for runs in both)
        a, b = np.log(a), np.log(b)
    _, here, there = np.intersect1d(both[0].labels, both[1].labels, return_indices=True)
    if any(each.histogram for each in pair.samples):  # a place in a list is no label
        here = there = here[:0]
    low, middle, high = map(float, a.mean(axis=1) - b.mean(axis=1)[::-1])
    contrast = MeanDifference.of(
        a[1], b[1], (here, there), (low, high), rounding, is_ratio
    )
    contrast = replace(
        contrast,
        offset=both[0].origin - both[1].origin,
        is_exact=pair.resolution == 0,
    )
    return contrast, contrast.restored(middle)


def _float_noise(pair: Pair, both: list[Runs]) -> FloatNoise | None:
    """Return the noise in the contrast, if its interval can be as short as that."""
    if pair.resolution != 0 and not any(runs.is_tied for runs in both):
        return None
    a, b = (float(runs.estimates.mean()) for runs in both)
    noise = pair.float_noise(a, b)
    if pair.kind == "difference":
        return noise
    # A ratio goes through logarithms, whose errors grow with their size.
    growth = 1 + abs(math.log(a)) + abs(math.log(b))
    return noise._replace(of_operands=growth * noise.of_operands)


def _resolution_notes(
    observations: Observations, runs: Runs, quantile: float
) -> list[Note]:
    """Note a declared step that the values of one side do not bear out."""
    context = observations.context
    if observations.sample.is_constant:
        return [Note(ConstantDataWarning, constant_message(context), kind="constant")]
    if runs.is_tied:
        message = larger_step_message(context, quantile)
        return [Note(QuantileCIWarning, message, kind="larger_step")]
    return []


def _coarse_notes(
    pair: Pair, both: list[Runs], contrast: MeanDifference, label: str
) -> list[Note]:
    """Note runs whose quantiles are too coarse to show how they vary."""
    is_coarse = contrast.ends[1] - contrast.ends[0] > 4 * contrast.error
    if is_coarse and any(each.histogram for each in pair.samples):
        message = (
            f"For the runs of {label}, most of the interval's width is that of the "
            "buckets. Finer buckets would shorten it, and more runs would not."
        )
        return [Note(BucketWarning, message)]
    cure = (
        "If the values are rounded, pass their step as resolution, or keep more "
        "digits. If they are exact counts, pass resolution=0."
    )
    if not contrast.error:
        message = (
            f"On each side of {label} all runs have the same quantile, so the interval "
            f"is unbounded. {cure}"
        )
        return [Note(ConstantDataWarning, message, kind="equal runs")]
    may_be_counts = pair.is_whole and max(runs.rounding for runs in both) == 1
    if is_coarse and not may_be_counts:
        message = (
            f"The runs of {label} hardly differ in their quantile, so most of the "
            "interval's width is one step between values, by which all of them may be "
            f"rounded. More runs would not shorten it. {cure}"
        )
        return [Note(ConstantDataWarning, message, kind="rounding")]
    return []


def warm_up_notes(settings: Settings, found: Observations) -> list[Note]:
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
    both = [read_runs(each, quantile, method, pair.kind) for each in pair.samples]
    check_run_quantiles(both, pair.kind, quantile, label)
    contrast, estimate = _contrast(pair, both)
    notes = short_run_notes(both, quantile, label)
    notes += _unequal_run_notes(pair, both, quantile, method, label)
    if pair.resolution is None:
        notes += _coarse_notes(pair, both, contrast, label)
    elif pair.resolution:
        for observations, runs in zip(pair.samples, both, strict=True):
            notes += _resolution_notes(observations, runs, quantile)
    notes += warm_up_notes(settings, first) + warm_up_notes(settings, second)
    return RunComparison(
        contrast=contrast,
        pair=pair,
        raw_estimate=estimate,
        adjustment=pair.adjustment(settings),
        sizes=[float(len(runs.sizes)) for runs in both],
        null=read_null(settings.null_value, pair.kind, pair.unit),
        noise=_float_noise(pair, both),
        doubts=notes,
    )
