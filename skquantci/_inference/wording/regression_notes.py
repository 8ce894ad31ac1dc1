"""What the user must be told about a regression's limits."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from skquantci._inference.regression.fitted import RESIDUALS, Regression
from skquantci._inference.wording.dependence_notes import dependence_note
from skquantci._inference.wording.limit_notes import constant_message
from skquantci._inference.wording.results import list_names
from skquantci._input.observations import Context
from skquantci._input.regression.training import INTERCEPT
from skquantci._math.arrays import Booleans, Floats
from skquantci._math.curves import Tails
from skquantci._math.regression.columns import is_b_spline, is_dummy
from skquantci._warnings import (
    ConstantDataWarning,
    InsufficientSampleWarning,
    Note,
    QuantileCIWarning,
)

# With fewer rows beyond the quantile for each coefficient, limits miss too often.
_MIN_BEYOND = 4
_MAX_NAMES = 8
# A limit that lies this share of the range of y beyond it says no more than an infinite
# one: it comes from the last few rows, just before the tilted loss has no minimum.
_FAR_IN_RANGES = 0.5
_PASS_RESOLUTION = (
    "If y is rounded, or is a count or a rating, pass its step as resolution, such as "
    "resolution=1. That gives a quantile that moves smoothly."
)


def _listed(names: Sequence[str]) -> str:
    shown = ["the intercept" if x == INTERCEPT else repr(x) for x in names]
    return list_names(shown, _MAX_NAMES)


def _is_part_of_curve(fitted: Regression) -> Booleans:
    """Mark a spline's terms. Beside them the intercept is part of the curve too."""
    is_part = is_b_spline(fitted.planes[0].near.X)
    return np.append(is_part.any(), is_part) if fitted.has_intercept else is_part


def _is_category(fitted: Regression) -> Booleans:
    is_category = is_dummy(fitted.planes[0].near.X)
    return np.append(False, is_category) if fitted.has_intercept else is_category


def _coarse_note(fitted: Regression) -> Note:
    cure = _PASS_RESOLUTION
    if fitted.resolution:
        cure = "They lie further apart than resolution, so pass their true step."
    message = (
        "The values of y are too coarse for the limits at the quantile(s) "
        f"{list(fitted.coarse_quantiles)}: the fitted values span only a step or so "
        f"between them, so a limit may miss several times too often. {cure}"
    )
    return Note(QuantileCIWarning, message)


def _few_rows_notes(fitted: Regression) -> list[Note]:
    """Note each quantile that has too few rows beyond it for so many coefficients."""
    notes = []
    for plane in fitted.planes:
        n_coefficients = len(plane.point)
        share_beyond = min(plane.quantile, 1 - plane.quantile)
        n_beyond = fitted.size * share_beyond
        n_needed = _MIN_BEYOND * n_coefficients
        if n_coefficients > 1 and n_beyond < n_needed * (1 - 1e-9):
            message = (
                f"Only about {n_beyond:.3g} rows lie beyond the "
                f"{plane.quantile:.12g} quantile, for {n_coefficients} coefficients, "
                "so limits may miss too often. It takes about "
                f"{math.ceil(n_needed / share_beyond - 1e-6):,} independent "
                "rows, or fewer features."
            )
            notes.append(Note(InsufficientSampleWarning, message))
    return notes


def _tie_notes(fitted: Regression) -> list[Note]:
    """Note a target that is constant, coarse or tied, whichever is gravest."""
    if fitted.is_constant and fitted.n > 1:
        if fitted.resolution == 0:
            return []
        context = Context("y", fitted.n, resolution=fitted.resolution)
        return [Note(ConstantDataWarning, constant_message(context))]
    if fitted.coarse_quantiles:
        return [_coarse_note(fitted)]
    if fitted.is_tied and fitted.method == "one-step":
        message = (
            "Many values of y are tied, and lie exactly on the fit. Limits from "
            "method='one-step' may miss too often there. Pass "
            "method='exact', which takes longer."
        )
        return [Note(QuantileCIWarning, message)]
    return []


def general_notes(fitted: Regression) -> list[Note]:
    """Return the notes that apply to every limit and every p-value."""
    first_of_each_kind = {
        problem.kind: problem for problem in reversed(fitted.dependence_problems)
    }
    notes = [dependence_note(each, RESIDUALS) for each in first_of_each_kind.values()]
    return notes + _few_rows_notes(fitted) + _tie_notes(fitted)


def unidentified_notes(fitted: Regression) -> list[Note]:
    """Note the coefficients of columns that are constant or collinear."""
    is_unidentified = ~fitted.is_identified(fitted.term_weights)
    if not is_unidentified.any():
        return []
    names = _listed([*compress(fitted.terms, is_unidentified)])
    message = (
        f"The data cannot identify the coefficients of {names}, whose columns "
        "are constant, or collinear as far as floats can tell. Their limits are "
        "infinite, but predictions still have limits. To read the coefficients, drop a "
        "column, as OneHotEncoder(drop='first') and SplineTransformer(include_bias="
        "False) do. If the columns are powers of a large number, such as a year, "
        "centre it first."
    )
    return [Note(InsufficientSampleWarning, message)]


def _has_infinite_limit(limits: Floats, tails: Tails) -> Booleans:
    """Tell where a limit that was asked for is infinite. Axis 0 has the two sides."""
    return np.asarray(np.isinf(limits[np.flatnonzero(tails)]).any(axis=0))


def coefficient_notes(
    fitted: Regression, limits: Floats, tails: Tails, *, were_asked_for: bool
) -> list[Note]:
    """Note the coefficients that lack a limit.

    Those of a spline mean little, and are noted only if their limits were asked for.
    """
    notes = unidentified_notes(fitted)
    is_infinite = _has_infinite_limit(limits.swapaxes(0, 1), tails)
    is_infinite &= fitted.is_identified(fitted.term_weights)
    if not is_infinite.any():
        return notes
    is_category = _is_category(fitted)
    is_part_of_curve = _is_part_of_curve(fitted)
    if not were_asked_for:
        is_infinite &= ~is_part_of_curve
    for quantile, is_noted in zip(fitted.quantiles, is_infinite, strict=True):
        if not is_noted.any():
            continue
        cures = ["Collect more"]
        if is_category[is_noted].any():
            cures.append("merge rare categories")
        if is_part_of_curve[is_noted].any():
            cures.append("use fewer knots")
        names = _listed([*compress(fitted.terms, is_noted)])
        message = (
            f"A limit is infinite for {names} at the {quantile:.12g} quantile, because "
            "too few of the rows or clusters that set it lie beyond that quantile. "
            f"{', '.join(cures)}, or lower confidence_level."
        )
        notes.append(Note(InsufficientSampleWarning, message))
    return notes


def _is_far_beyond_data(
    fitted: Regression, limits: Floats, estimates: Floats
) -> Booleans:
    """Tell where a finite limit lies far beyond all values of y, and its estimate."""
    least = min(plane.near.y.min() for plane in fitted.planes)
    greatest = max(plane.near.y.max() for plane in fitted.planes)
    far = _FAR_IN_RANGES * (greatest - least)
    low, high = limits
    is_too_low = low < np.minimum(least, estimates) - far
    is_too_high = high > np.maximum(greatest, estimates) + far
    is_far = np.isfinite(limits) & [is_too_low, is_too_high]
    return np.asarray(is_far.any(axis=0) & (far > 0))


def prediction_notes(
    fitted: Regression,
    limits: Floats,
    estimates: Floats,
    is_identified: Booleans,
    tails: Tails,
) -> list[Note]:
    """Note the rows whose limits say nothing.

    ``limits`` has the shape (sides, rows, quantiles).
    """
    messages = []
    if count := int((~is_identified).sum()):
        messages.append(
            f"The limits of {count} row(s) are infinite, because they break a "
            "relation between columns that held in the training data, as a new "
            "category does. Fit on data that have such rows."
        )
    is_infinite = _has_infinite_limit(limits, tails) & is_identified[:, None]
    is_far = _is_far_beyond_data(fitted, limits, estimates)
    faults = {"is infinite": is_infinite, "lies far beyond all values of y": is_far}
    for fault, is_faulty in faults.items():
        if count := int(is_faulty.any(axis=1).sum()):
            quantiles = np.compress(is_faulty.any(axis=0), fitted.quantiles).tolist()
            messages.append(
                f"A limit {fault} for {count} row(s), at the quantile(s) {quantiles}, "
                "because too few training rows or clusters like them lie beyond it. "
                "Collect more data, or lower confidence_level."
            )
    return [Note(InsufficientSampleWarning, message) for message in messages]


def stuck_notes(fitted: Regression, limits: Floats, estimates: Floats) -> list[Note]:
    """Note predictions or contrasts whose limits stay on tied values.

    ``limits`` has the shape (sides, contrasts, quantiles).
    """
    if fitted.coarse_quantiles:  # whose note has the same cause and the same cure
        return []
    is_stuck = [
        plane.is_stuck(limits[..., index], estimates[:, index], fitted.is_tied)
        for index, plane in enumerate(fitted.planes)
    ]
    count = np.any(is_stuck, axis=0).sum()
    message = (
        f"Tied values of y hold the fit in place, so {count} interval(s) end "
        f"at their own estimate, and may miss too often. {_PASS_RESOLUTION}"
    )
    return [Note(QuantileCIWarning, message)] if count else []


def contrast_notes(limits: Floats, is_identified: bool, tails: Tails) -> list[Note]:
    """Note a contrast that has an infinite limit, and say why."""
    if not _has_infinite_limit(limits, tails).any():
        return []
    message = (
        "A limit of this contrast is infinite, because too few of the rows or clusters "
        "that set it lie beyond the quantile. Collect more, or lower confidence_level."
    )
    if not is_identified:
        message = (
            "The data cannot identify this contrast, since its columns are constant or "
            "collinear, so its limits are infinite. Among a full set of dummies, "
            "contrast one with another."
        )
    return [Note(InsufficientSampleWarning, message)]
