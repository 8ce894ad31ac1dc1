"""A regression's coefficients: as a forest plot, or one against the quantile."""

from typing import Any

import numpy as np

from skquantci._inference.regression import Regression
from skquantci._inference.wording import describe_level
from skquantci._math.arrays import Floats


def _find_term(fitted: Regression, column: Any) -> int:
    """Find a coefficient by its name, or by its column's position in X."""
    first = int(fitted.has_intercept)
    positions = range(len(fitted.terms) - first)
    for known, start in ((fitted.terms[first:], first), (fitted.terms, 0)):
        if isinstance(column, str) and column in known:
            return start + known.index(column)
    if isinstance(column, int | np.integer) and column in positions:
        return first + int(column)
    raise ValueError(
        f"column must be one of {fitted.terms}, or a position in X; got {column!r}."
    )


def coefficient_arguments(
    fitted: Regression, limits: Floats, column: Any
) -> dict[str, Any]:
    """Return the arguments of `IntervalDisplay` for one coefficient, or all slopes."""
    chosen = list(range(fitted.has_intercept, len(fitted.terms)))
    chosen = chosen if column is None else [_find_term(fitted, column)]
    is_band = len(chosen) == 1 and len(fitted.planes) > 1
    title = describe_level(fitted.confidence_level, fitted.alternative)
    title += "s" * (len(chosen) * len(fitted.planes) > 1) + f", n = {fitted.n:,}"
    name = fitted.terms[chosen[0]]
    return {
        "estimate": fitted.coefficients.T[chosen].ravel(),
        "low": limits[:, 0].T[chosen].ravel(),
        "high": limits[:, 1].T[chosen].ravel(),
        "quantile": np.tile(fitted.quantiles, len(chosen)),
        "labels": None
        if is_band
        else [fitted.terms[i] for i in chosen for _ in fitted.planes],
        "value_name": f"Coefficient of {name}" if is_band else "Coefficient",
        "label_name": "Quantile" if is_band else "Feature",
        "title": title,
        "reference": 0.0,
        "band": is_band,
    }
