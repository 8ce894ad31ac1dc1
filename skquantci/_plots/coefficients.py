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
    """Return the arguments of `IntervalDisplay` for some terms, or for all slopes.

    ``limits`` has the shape (n_quantiles, 2, n_terms).
    """
    terms = read_terms(fitted.named_terms, column, "column")
    names = [fitted.terms[term] for term in terms]
    n_quantiles = len(fitted.planes)
    title = describe_level(fitted.confidence_level, fitted.alternative)
    if len(terms) * n_quantiles > 1:
        title += "s"

    # The intervals go term by term, and within a term quantile by quantile.
    arguments = {
        "estimate": fitted.coefficients.T[terms].ravel(),
        "low": limits[:, 0].T[terms].ravel(),
        "high": limits[:, 1].T[terms].ravel(),
        "quantile": np.tile(fitted.quantiles, len(terms)),
        "title": f"{title}, n = {fitted.n:,}",
        "reference": 0.0,
    }
    if len(terms) == 1 and n_quantiles > 1:
        return arguments | {
            "value_name": f"Coefficient of {names[0]}",
            "label_name": "Quantile",
            "band": True,
        }
    return arguments | {
        "labels": [name for name in names for _ in range(n_quantiles)],
        "value_name": "Coefficient",
        "label_name": "Feature",
        "panels": n_quantiles > 1 and len(terms) <= _MAX_PANELS,
    }
