"""The stored record: each kind of thing that a pickle holds, and its fields.

The names in this file, and only those, are the stored format. The working classes and
their attributes can be renamed or rearranged freely, as long as this file follows.
A new field needs a default, for the pickles that lack it. Renaming a field, or
changing its meaning, needs an upgrade in `stored`. Either takes a new format number.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

from skquantci._inference.fitted import Fitted
from skquantci._inference.interval import Interval
from skquantci._inference.limits import Limits
from skquantci._inference.regression.fitted import Regression
from skquantci._input.columns.ruler import Ruler
from skquantci._input.columns.units import Unit
from skquantci._input.observations import Censoring, Context, DependenceProblem
from skquantci._math.adjustment import NO_ADJUSTMENT, Adjustment
from skquantci._math.bootstrap.curve import BootstrapCurve
from skquantci._math.bootstrap.within_sample import WithinSampleCurve
from skquantci._math.censoring.buckets import BucketCurve
from skquantci._math.censoring.survival import StepCurve
from skquantci._math.curves import ConstantCurve, EffectiveSize, Solution
from skquantci._math.dependence.effective import EffectiveCurve
from skquantci._math.ranks.binomial import RankCurve
from skquantci._math.ranks.extrapolation import ExtrapolatingCurve, TailModel
from skquantci._math.ranks.ties import TieSafeCurve
from skquantci._math.regression.borrowed import BorrowedDistributionModel
from skquantci._math.regression.cautious import CautiousDistributionModel
from skquantci._math.regression.one_step import OneStep
from skquantci._math.regression.plane import NearRows, Plane
from skquantci._math.regression.scores import ClusterSums
from skquantci._math.regression.tilts import DistributionModel, SamplingDistribution
from skquantci._math.regression.whitening import Whitening
from skquantci._math.sample import Excerpt
from skquantci._math.smoothing.gaps import GapSafeCurve
from skquantci._math.smoothing.likelihood import LikelihoodCurve
from skquantci._math.smoothing.tabulated import QuantileFunction
from skquantci._math.smoothing.warps import Warp


class Kind(NamedTuple):
    """A class, the attribute that each stored field has, and how to build it again."""

    cls: type
    attributes: dict[str, str]
    build: Callable[..., Any]  # takes the attributes, by their last names

    def write(self, value: Any) -> dict[str, Any]:
        return {name: attrgetter(path)(value) for name, path in self.attributes.items()}

    def read(self, **fields: Any) -> Any:
        arguments = {}
        for name, value in fields.items():
            attribute = self.attributes[name].rpartition(".")[2]
            arguments[attribute] = value
        return self.build(**arguments)


def _kind(cls: type, same: str, build: Any = None, **others: str) -> Kind:
    """``same`` lists the fields that are named as their attributes are.

    Each of the ``others`` maps a stored field to the attribute that holds it.
    """
    return Kind(cls, {name: name for name in same.split()} | others, build or cls)


def _excerpt(n: int, last_ranks: Any, values: Any) -> Excerpt:
    return Excerpt(values, last_ranks)


def _fitted(rows: list[list[Limits]], **fields: Any) -> Fitted:
    parts = [[cell.placed(place) for place, cell in enumerate(row)] for row in rows]
    return Fitted(parts, **fields)


def _limits(
    quantile: float,
    estimate: Any,
    ruler: Any = None,
    adjustment: Adjustment = NO_ADJUSTMENT,
    **fields: Any,
) -> Limits:
    """Build limits, whose context and solution are stored as one set of fields."""
    context = {name: fields.pop(name) for name in Context._fields if name in fields}
    return Limits(
        quantile=quantile,
        estimate=estimate,
        solution=Solution(estimate=estimate, **fields),
        context=Context(**context),
        ruler=ruler,
        adjustment=adjustment,
    )


def _distribution_model(cls: type, more: str = "") -> Kind:
    return _kind(
        cls,
        f"quantile leverages counts partitions is_locked {more}",
        inverse="inverse_curvature",
        variances="covariances",
        own_weights="survey_weights",
    )


KINDS = {
    "fitted": _kind(
        Fitted,
        "rows names was_flat is_scalar confidence_level alternative omit_nan is_serial "
        "planned_size is_simultaneous resolution",
        _fitted,
    ),
    "limits": _kind(
        Limits,
        "quantile estimate ruler adjustment",
        _limits,
        curve="solution.curve",
        is_constant="solution.is_constant",
        is_tied="solution.is_tied",
        n_effective="solution.n_effective",
        scale="solution.scale",
        bandwidths="solution.bandwidths",
        search="solution.search",  # always None
        backing="solution.backing",
        label="context.label",
        n="context.n",
        unit="context.unit",
        support="context.support",
        censoring="context.censoring",
        doubt="context.dependence_problem",
        draws="context.draws",
        n_clusters="context.n_clusters",
        resolution="context.resolution",
    ),
    "adjustment": _kind(Adjustment, "count band progress power"),
    "interval": _kind(Interval, "low high"),
    "doubt": _kind(DependenceProblem, "kind figures"),
    "censoring": _kind(Censoring, "points cliff", reach="estimable"),
    "ruler": _kind(Ruler, "marks values scale"),
    "unit": _kind(Unit, "kind tick flavour zone labels width is_graded"),
    # A regression.
    "regression": _kind(
        Regression,
        "planes terms has_intercept is_scalar confidence_level alternative n size "
        "is_constant is_tied labels resolution coarse_quantiles",
        doubts="dependence_problems",
    ),
    "plane": _kind(
        Plane,
        "quantile whitening coefficients point near precision one_step",
        laws="distributions",
        least_rows_for_step="min_rows_for_one_step",
    ),
    "near rows": _kind(NearRows, "X y jittered weights quantile", pull="fixed_tilt"),
    "score laws": _distribution_model(DistributionModel),
    "laws": _distribution_model(CautiousDistributionModel),
    "borrowed laws": _distribution_model(BorrowedDistributionModel, "units stored"),
    "law": _kind(SamplingDistribution, "deviations allowances skews degrees n_beyond"),
    "cluster sums": _kind(ClusterSums, "sums labels strata copies"),
    "one step": _kind(
        OneStep, "rows residuals weights", escapes="rays", slopes="band_curvatures"
    ),
    "whitening": _kind(Whitening, "origin scales kept matrix relations"),
    # The curves.
    "bootstrap": _kind(
        BootstrapCurve, "name root calibration n_resamples centre spread warp"
    ),
    "buckets": _kind(BucketCurve, "lows highs last_ranks quantile"),
    "constant": _kind(ConstantCurve, "value"),
    "effective curve": _kind(EffectiveCurve, "curves sizes extremes quantile estimate"),
    "extrapolating": _kind(ExtrapolatingCurve, "ranks model"),
    "gap-safe": _kind(GapSafeCurve, "curve exact model"),
    "within-sample": _kind(WithinSampleCurve, "curve extremes chances"),
    "likelihood": _kind(LikelihoodCurve, "n quantile correction law"),
    "ranks": _kind(RankCurve, "quantile rule", order="sample"),
    "steps": _kind(StepCurve, "values chances n quantile interpolates"),
    "tie-safe": _kind(TieSafeCurve, "curve exact"),
    # What the curves are made of.
    "effective": _kind(EffectiveSize, "size degrees"),
    "excerpt": _kind(Excerpt, "n values", _excerpt, ranks="last_ranks"),
    "quantile function": _kind(QuantileFunction, "scores values"),
    "tail model": _kind(TailModel, "n warp low high"),
    "warp": _kind(Warp, "name centre scale"),
}
