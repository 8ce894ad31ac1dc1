"""What the user must be told about a comparison of runs."""

import math
from typing import cast

import numpy as np

from skquantci._inference.comparisons.pairing import Pair
from skquantci._inference.comparisons.run_quantiles import Runs
from skquantci._inference.dependence_checks import find_differing_start
from skquantci._inference.settings import Settings
from skquantci._inference.wording.dependence_notes import dependence_note
from skquantci._inference.wording.limit_notes import (
    constant_message,
    larger_step_message,
)
from skquantci._input.observations import Observations
from skquantci._math.arrays import Integers
from skquantci._math.comparisons.welch import MeanDifference
from skquantci._math.dependence.effective import plain_size_at
from skquantci._math.dependence.order import is_arranged
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.estimates import DEFAULT_ESTIMATE, estimate_rank
from skquantci._warnings import (
    BucketWarning,
    ConstantDataWarning,
    InsufficientSampleWarning,
    Note,
    QuantileCIWarning,
)

# A run with fewer rows beyond its quantile gives little more than its extreme.
_MIN_BEYOND = 2
# A bias of this many standard errors turns 5% of false alarms into 6.9%.
_MAX_BIAS = 0.4


def short_run_notes(sides: list[Runs], quantile: float, label: str) -> list[Note]:
    """Note runs that are too short. A median is a run's middle at any length."""
    sizes = np.hstack([runs.sizes for runs in sides])
    needed = math.ceil(_MIN_BEYOND / min(quantile, 1 - quantile) - 1e-6)
    n_short = np.count_nonzero(sizes < needed)
    if quantile == 0.5 or not n_short:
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


def _is_biased_by_length(
    pair: Pair, sides: list[Runs], quantile: float, estimate_method: str
) -> bool:
    """Tell if the runs' lengths alone set their quantiles apart, beside their noise.

    The bias and the variances are those of the quantile's level, and not of its value.
    """
    a_level, b_level = (_mean_level(x.sizes, quantile, estimate_method) for x in sides)
    bias = abs(a_level - b_level)
    row_variance = quantile * (1 - quantile)
    variance_if_independent = sum(
        np.mean(row_variance / runs.sizes) / len(runs.sizes) for runs in sides
    )
    if bias <= _MAX_BIAS * math.sqrt(variance_if_independent):
        return False
    # Runs that differ in level are noisier than their rows, but less so in pairs.
    designs = [cast(RowDesign, each.design) for each in pair.samples]
    a, b = (plain_size_at(design, quantile).variance for design in designs)
    variance = a + b - 2 * pair.correlation(quantile) * math.sqrt(a * b)
    return bias > _MAX_BIAS * math.sqrt(max(variance, 0))


def _unequal_run_notes(
    pair: Pair, sides: list[Runs], quantile: float, estimate_method: str
) -> list[Note]:
    if not _is_biased_by_length(pair, sides, quantile, estimate_method):
        return []
    # Short runs weigh most in the bias, and so they do in a harmonic mean.
    a_length, b_length = (1 / np.mean(1 / runs.sizes) for runs in sides)
    cure = "Cut all runs to one length"
    has_histogram = any(each.histogram for each in pair.samples)
    if estimate_method == DEFAULT_ESTIMATE and not has_histogram:
        cure += ", or pass estimate_method='median_unbiased', whose bias is smaller"
    message = (
        f"The runs of {pair.label} are unequal in length, with about {a_length:.0f} "
        f"and {b_length:.0f} rows. That alone sets their {quantile:.12g} quantiles "
        f"apart, since the bias of a run's quantile depends on its length. {cure}."
    )
    return [Note(InsufficientSampleWarning, message, kind="unequal runs")]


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
    pair: Pair, sides: list[Runs], contrast: MeanDifference
) -> list[Note]:
    """Note runs whose quantiles are too coarse to show how they vary."""
    label = pair.label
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
            f"Within each sample of {label}, all runs have the same quantile, so the "
            f"interval is unbounded. {cure}"
        )
        return [Note(ConstantDataWarning, message, kind="equal runs")]
    may_be_counts = pair.is_whole and max(runs.rounding for runs in sides) == 1
    if is_coarse and not may_be_counts:
        message = (
            f"The runs of {label} hardly differ in their quantile, so most of the "
            "interval's width is one step between values, by which all of them may be "
            f"rounded. More runs would not shorten it. {cure}"
        )
        return [Note(ConstantDataWarning, message, kind="rounding")]
    return []


def warm_up_notes(settings: Settings, observations: Observations) -> list[Note]:
    """Note a warm-up. No other problem with the rows bears on a run's quantile."""
    problem = observations.context.dependence_problem
    design = cast(RowDesign, observations.design)
    # A run's rows usually come in the order of time.
    is_checked = settings.dependence == "check" and not observations.histogram
    if is_checked and not is_arranged(design.values):
        problem = find_differing_start(design, settings.omit_nan)
    if problem and problem.kind == "warm-up":
        return [dependence_note(problem, observations.context.label)]
    return []


def run_notes(
    settings: Settings,
    pair: Pair,
    sides: list[Runs],
    contrast: MeanDifference,
    quantile: float,
) -> list[Note]:
    """Return all the notes on a comparison of the runs of two sides."""
    notes = short_run_notes(sides, quantile, pair.label)
    notes += _unequal_run_notes(pair, sides, quantile, settings.estimate_method)
    if pair.resolution is None:
        notes += _coarse_notes(pair, sides, contrast)
    elif pair.resolution:
        for observations, runs in zip(pair.samples, sides, strict=True):
            notes += _resolution_notes(observations, runs, quantile)
    for observations in pair.samples:
        notes += warm_up_notes(settings, observations)
    return notes
