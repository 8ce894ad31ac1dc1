"""Opening the pickles of 0.1.0, which name its modules and its private classes.

This is imported only when such a pickle is opened. It says what those names stand for,
and upgrades their state to the plain data of format 2.
"""

import math
import sys
from typing import Any

import numpy as np

import skquantci
from skquantci._input.columns.ruler import Ruler
from skquantci._plots.canvas import percent
from skquantci._storage.plain import KIND

# The path of each private class in 0.1.0, and its kind in format 2. A class with no
# kind is merged into the record that held it.
_PRIVATE_CLASSES = {
    "_estimators.fitted.Fitted": "fitted",
    "_estimators.limits.Limits": "limits",
    "_estimators.limits.Solution": None,
    "_estimators.procedure.Request": None,
    "_input.units.Unit": "unit",
    "_math.bootstrap.interval.BootstrapCurve": "bootstrap",
    "_math.curves.ConstantCurve": "constant",
    "_math.laws.Law": "quantile function",
    "_math.likelihood.LikelihoodCurve": "likelihood",
    "_math.ranks.Excerpt": "excerpt",
    "_math.ranks.RankCurve": "ranks",
    "_math.tails.ExtrapolatingCurve": "extrapolating",
    "_math.tails.TailModel": "tail model",
    "_math.ties.TieSafeCurve": "tie-safe",
    "_math.warps.Warp": "warp",
}
# The public names that each module of 0.1.0 defined.
_PUBLIC_NAMES = {
    "_estimators.automatic": "QuantileCI",
    "_estimators.bootstrap": "IteratedBootstrapTCI SmoothedBootstrapQuantileCI",
    "_estimators.likelihood": "EmpiricalLikelihoodQuantileCI",
    "_estimators.limits": "Interval",
    "_estimators.order_statistic": "OrderStatisticQuantileCI min_sample_size",
    "_estimators.summary": "Summary",
    "_tools.clipper": "QuantileClipper",
    "_tools.compare": "ComparisonResult compare_quantiles",
    "_tools.coverage": "CoverageResult coverage_study",
    "_tools.detector": "QuantileThresholdDetector",
    "_tools.plots.coverage": "CoverageDisplay",
    "_tools.plots.interval": "IntervalDisplay",
    "_tools.plots.search": "BandwidthSearchDisplay",
    "_tools.search": "BandwidthSearchCV",
    "_tools.table": "quantile_table",
}
# The contents of each module of 0.1.0 that does not exist today, which `old_modules`
# serves. The two here are packages that held only other modules.
MODULES: dict[str, dict[str, Any]] = {
    "skquantci._tools.plots": {},
    "skquantci._tools": {},
}


def _register(path: str, definition: Any) -> Any:
    """Put a class or a function under its old path, and return what is then there.

    If that module still exists and has something of that name, it is left in place.
    """
    module, _, name = f"skquantci.{path}".rpartition(".")
    if module in sys.modules:
        namespace = vars(sys.modules[module])
    else:
        namespace = MODULES.setdefault(module, {})
    return namespace.setdefault(name, definition)


def _register_public_names() -> None:
    for module, names in _PUBLIC_NAMES.items():
        for name in names.split():
            _register(f"{module}.{name}", getattr(skquantci, name))
    # The axes of a display that has been drawn refer to this function.
    _register("_tools.plots.canvas.percent", percent)


def _register_private_classes() -> dict[type, str | None]:
    """Register a stand-in for each private class, and return the kind of each."""
    kinds = {}
    for path, kind in _PRIVATE_CLASSES.items():
        # Only their attributes are read, so an empty class will do to unpickle into.
        stand_in = _register(path, type(path, (), {}))
        kinds[stand_in] = kind
    return kinds


_register_public_names()
_KIND_OF_CLASS = _register_private_classes()


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of an object of 0.1.0 as the plain data of format 2."""
    if "_fitted" in state:
        # 0.1.0 took all rows as independent, so the effective size is the sample size.
        sizes = np.full(np.shape(state["method_"].low), state["n_samples_"], float)
        state = state | {"n_effective_": sizes if sizes.ndim else sizes.item()}
    return {name: _upgrade_value(value) for name, value in state.items()}


def _upgrade_value(value: Any) -> Any:
    if type(value) is list:
        return [_upgrade_value(element) for element in value]
    if type(value) not in _KIND_OF_CLASS:
        return value
    kind = _KIND_OF_CLASS[type(value)]
    fields = upgrade(vars(value))
    if kind == "fitted":
        _merge_request(fields)
    elif kind == "limits":
        _merge_solution(fields)
    return fields | {KIND: kind} if kind else fields


def _merge_request(fields: dict[str, Any]) -> None:
    """Move the settings that a fit keeps out of its request, in place."""
    request = fields.pop("request")
    for name in ("is_scalar", "confidence_level", "alternative", "omit_nan"):
        fields[name] = request[name]


def _merge_solution(fields: dict[str, Any]) -> None:
    """Move the solution's fields into those of its limits, in place.

    0.1.0 counted times from an origin in their unit. Format 2 has that in a ruler, and
    holds the estimate and the support as whole ticks that include it.
    """
    fields |= fields.pop("solution")
    low, high = fields["support"]
    estimate = min(max(fields["estimate"], low), high)
    origin = fields["unit"].pop("origin")
    if origin:
        fields["ruler"] = Ruler.starting_at(origin)
        fields["support"] = tuple(
            bound if math.isinf(bound) else origin + round(bound)
            for bound in (low, high)
        )
    is_number = fields["unit"]["kind"] == "number"
    fields["estimate"] = estimate if is_number else origin + round(estimate)
