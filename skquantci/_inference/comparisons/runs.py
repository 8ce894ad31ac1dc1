"""Comparing the typical run: the mean of each cluster's own quantile.

The pooled p95 of five runs is set by the worst run, so five say little about it. Each
run's own p95 is one plain observation, and Student's t needs only a few of those.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from skquantci._inference.comparisons.base import (
    Comparison,
    Incomparable,
    check_comparable,
)
from skquantci._inference.comparisons.pairing import Pair
from skquantci._inference.comparisons.run_quantiles import Runs, read_runs
from skquantci._inference.settings import Settings
from skquantci._inference.wording.run_notes import run_notes
from skquantci._input.columns.units import Number
from skquantci._math.arrays import Integers
from skquantci._math.comparisons.welch import MeanDifference
from skquantci._math.curves import Tails
from skquantci._math.rounding.noise import FloatNoise
from skquantci._warnings import (
    CensoringWarning,
    Note,
)


@dataclass(frozen=True, kw_only=True)
class RunComparison(Comparison):
    """The contrast of the means of the runs' quantiles: geometric ones, for a ratio."""

    run_notes: list[Note]  # which apply at every level

    @property
    def n_paired(self) -> int:
        return int(self.contrast.n_shared)

    def method(self, notes: list[Note]) -> str:
        return "per-cluster"

    def notes(self, tails: Tails, hypothesis: Number = None) -> list[Note]:
        return list(self.run_notes)


def check_run_quantiles(
    sides: list[Runs], kind: str, quantile: float, label: str
) -> None:
    """Raise `Incomparable` unless the runs' quantiles can be averaged."""
    values = np.hstack([runs.values for runs in sides])
    if min(len(runs.sizes) for runs in sides) < 2:
        message = (
            f"One side of {label} has only one cluster, which says nothing of how runs "
            "differ. Collect three or more runs a side."
        )
        raise Incomparable(message, "one run")
    if count := np.isinf(values).any(axis=0).sum():
        message = (
            f"Censoring or an unbounded bucket hides the {quantile:.12g} quantile of "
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


def _shared_runs(pair: Pair, sides: list[Runs]) -> tuple[Integers, Integers]:
    """Return the places, on each side, of the runs that have one label."""
    a, b = sides
    _, in_a, in_b = np.intersect1d(a.labels, b.labels, return_indices=True)
    if any(each.histogram for each in pair.samples):  # a place in a list is no label
        return in_a[:0], in_b[:0]
    return in_a, in_b


def _contrast(pair: Pair, sides: list[Runs]) -> tuple[MeanDifference, Number]:
    """Return the limits and the estimate."""
    is_ratio = pair.kind == "ratio"
    step = max(runs.rounding for runs in sides)
    a, b = (runs.with_rounding_allowed(step, pair.kind).values for runs in sides)
    if is_ratio:
        step = max(runs.rounding / runs.estimates.mean() for runs in sides)
        a, b = np.log(a), np.log(b)

    # Each side has three rows: the least that a run's quantile can be, its estimate,
    # and the most. The least difference is the least of a minus the most of b.
    least, estimate, most = map(float, a.mean(axis=1) - b.mean(axis=1)[::-1])
    contrast = MeanDifference.of(
        a[1],
        b[1],
        shared=_shared_runs(pair, sides),
        ends=(least, most),
        rounding=step,
        is_logarithmic=is_ratio,
    )
    offset = sides[0].origin - sides[1].origin
    contrast = replace(contrast, offset=offset, is_exact=pair.resolution == 0)
    return contrast, contrast.restored(estimate)


def _float_noise(pair: Pair, sides: list[Runs]) -> FloatNoise | None:
    """Return the noise in the contrast, if its interval can be as short as that."""
    if pair.resolution != 0 and not any(runs.is_tied for runs in sides):
        return None
    a, b = (float(runs.estimates.mean()) for runs in sides)
    noise = pair.float_noise(a, b)
    if pair.kind == "difference":
        return noise
    # A ratio goes through logarithms, whose errors grow with their size.
    growth = 1 + abs(math.log(a)) + abs(math.log(b))
    return noise._replace(of_operands=growth * noise.of_operands)


def compare_runs(settings: Settings, pair: Pair, quantile: float) -> RunComparison:
    """Compare the runs' own quantiles, or raise `Incomparable`."""
    check_comparable(pair)
    sides = [
        read_runs(each, quantile, settings.estimate_method, pair.kind)
        for each in pair.samples
    ]
    check_run_quantiles(sides, pair.kind, quantile, pair.label)
    contrast, estimate = _contrast(pair, sides)
    return RunComparison(
        contrast=contrast,
        pair=pair,
        raw_estimate=estimate,
        adjustment=pair.adjustment(settings),
        sizes=[float(len(runs.sizes)) for runs in sides],
        noise=_float_noise(pair, sides),
        run_notes=run_notes(settings, pair, sides, contrast, quantile),
    )
