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

# The private classes: where each was, and its kind in format 2.
_KINDS = {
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
_PUBLIC = {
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


# What each module of 0.1.0 held, for `old_modules` to serve.
MODULES: dict[str, dict[str, Any]] = {
    "skquantci._tools.plots": {},
    "skquantci._tools": {},
}


def _provide(path: str, thing: Any) -> Any:
    """Put a thing under its old name, unless today's module has one of that name."""
    module, _, name = f"skquantci.{path}".rpartition(".")
    is_current = module in sys.modules
    names = vars(sys.modules[module]) if is_current else MODULES.setdefault(module, {})
    return names.setdefault(name, thing)


for _path, _names in _PUBLIC.items():
    for _name in _names.split():
        _provide(f"{_path}.{_name}", getattr(skquantci, _name))
_provide("_tools.plots.canvas.percent", percent)  # in a drawn display's axes
# Only their attributes are read, so any class will do to unpickle them into.
_CLASSES = {_provide(path, type(path, (), {})): kind for path, kind in _KINDS.items()}


def _plain(value: Any) -> Any:
    if type(value) is list:
        return [_plain(item) for item in value]
    if type(value) not in _CLASSES:
        return value
    state, kind = upgrade(vars(value)), _CLASSES[type(value)]
    if kind == "fitted":
        request = state.pop("request")
        for name in ("is_scalar", "confidence_level", "alternative", "omit_nan"):
            state[name] = request[name]
    elif kind == "limits":
        state |= state.pop("solution")
        low, high = state["support"]
        estimate = min(max(state["estimate"], low), high)
        origin, unit = state["unit"].pop("origin"), state["unit"]["kind"]
        if origin:
            state["ruler"] = Ruler.starting_at(origin)
            state["support"] = tuple(
                x if math.isinf(x) else origin + round(x) for x in (low, high)
            )
        state["estimate"] = estimate if unit == "number" else origin + round(estimate)
    return state | {KIND: kind} if kind else state


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    if "_fitted" in state:
        sizes = np.full(np.shape(state["method_"].low), state["n_samples_"], float)
        state = state | {"n_effective_": sizes if sizes.ndim else sizes.item()}
    return {name: _plain(value) for name, value in state.items()}
