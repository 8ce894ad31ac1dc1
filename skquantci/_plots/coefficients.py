"""A regression's coefficients: as a forest plot, or each against the quantile."""

from typing import Any

import numpy as np

from skquantci._inference.regression.fitted import Regression
from skquantci._inference.wording.results import describe_level
from skquantci._input.regression.terms import read_terms
from skquantci._math.arrays import Floats

_MAX_PANELS = 36  # more would be too small to read


def coefficient_arguments(
    fitted: Regression, limits: Floats, column: Any
) -> dict[str, Any]:
    """Return the arguments of `IntervalDisplay` for some terms, or all slopes."""
    chosen = read_terms(fitted.named_terms, column, "column")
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
        "panels": len(fitted.planes) > 1 and 1 < len(chosen) <= _MAX_PANELS,
    }
