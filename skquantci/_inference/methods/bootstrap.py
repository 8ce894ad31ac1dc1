"""The bootstrap estimators' parameters, checked, and their use on a sample."""

from dataclasses import dataclass
from typing import Any

from skquantci._inference.methods.base import Method
from skquantci._input.parameters import (
    check_count,
    check_exponent,
    check_gaps,
    check_kernel,
    check_option,
    check_positive,
    check_scale,
)
from skquantci._math.bootstrap.costs import (
    count_monte_carlo_draws,
    fit_seconds,
    uses_monte_carlo,
)
from skquantci._math.bootstrap.curve import bootstrap_curve
from skquantci._math.bootstrap.scheme import ORDERS, BootstrapSettings
from skquantci._math.bootstrap.standardized import Standardized
from skquantci._math.bootstrap.within_sample import WithinSampleCurve
from skquantci._math.curves import Curve, Solution
from skquantci._math.ranks.binomial import RankCurve
from skquantci._math.sample import Sample
from skquantci._math.smoothing.gaps import guard_gaps
from skquantci._math.smoothing.warps import WARPS
from skquantci._parallel import Workers
from skquantci._warnings import BandwidthWarning, Note

MAX_RESAMPLES = 10**8
# The Monte Carlo engine holds whole resamples, and draws every value of each.
MAX_LITERAL_SAMPLES = 10**7
MAX_DRAWS = 10**12

_STEPS = ("inner", "outer", "studentizing", "estimate")


def _read_bandwidths(
    name: str, parameters: dict[str, Any]
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the exponent and the factor of each step that an interval has."""
    exponents = {}
    factors = {}
    for step in _STEPS:
        if f"{step}_factor" not in parameters:
            continue
        # A parameter that this interval does not use is still checked.
        factor = check_positive(f"{step}_factor", parameters[f"{step}_factor"])
        exponent = parameters[f"{step}_exponent"]
        if exponent is not None:
            exponent = check_exponent(f"{step}_exponent", exponent)
        if order := ORDERS[name].get(step):
            factors[step] = factor
            exponents[step] = order.default if exponent is None else exponent
    return exponents, factors


def _read_n_resamples(name: str, parameters: dict[str, Any]) -> int:
    """Check a number of resamples. A class with no inner ones gets the least."""
    return check_count(name, parameters.get(name, 2), least=2, most=MAX_RESAMPLES)


def read_bootstrap(name: str, parameters: dict[str, Any]) -> BootstrapSettings:
    """Check a bootstrap estimator's parameters, for the interval called ``name``."""
    exponents, factors = _read_bandwidths(name, parameters)
    kernel = check_kernel("kernel", parameters["kernel"])
    studentizing_kernel = kernel
    if parameters["studentizing_kernel"] is not None:
        studentizing_kernel = check_kernel(
            "studentizing_kernel", parameters["studentizing_kernel"]
        )
    return BootstrapSettings(
        name=name,
        kernel=kernel,
        studentizing_kernel=studentizing_kernel,
        exponents=exponents,
        factors=factors,
        n_resamples=_read_n_resamples("n_resamples", parameters),
        n_inner_resamples=_read_n_resamples("n_inner_resamples", parameters),
        scale=check_scale(parameters["scale"]),
        warp=check_option("warp", parameters["warp"], WARPS),
        engine=check_option("engine", parameters["engine"], ("auto", "monte-carlo")),
        guards_gaps=check_gaps(parameters["gaps"], parameters["scale"]),
    )


def exponent_notes(bootstrap: BootstrapSettings) -> list[Note]:
    """Note the exponents for which the paper proves nothing."""
    notes = []
    for step, exponent in bootstrap.exponents.items():
        order = ORDERS[bootstrap.name][step]
        low, high = order.valid
        if not low < exponent < high and exponent != order.default:
            message = (
                f"{step}_exponent={exponent:.4g} is outside ({low:.4g}, {high:.4g}), "
                f"the range that the theorem for {bootstrap.name} assumes, so coverage "
                f"may suffer. To smooth more or less, set {step}_factor."
            )
            notes.append(Note(BandwidthWarning, message))
    return notes


@dataclass(frozen=True)
class BootstrapMethod(Method):
    """One of Ho and Lee's five intervals, at fixed bandwidths."""

    bootstrap: BootstrapSettings

    min_samples = 2

    @property
    def needs_zero(self) -> bool:
        return self.bootstrap.warp == "log"

    @property
    def needs_spread(self) -> bool:
        return self.bootstrap.scale == "global" or self.bootstrap.warp == "asinh"

    def check(self, sample: Sample, label: str) -> None:
        if self.bootstrap.warp == "log" and sample.values[0] <= 0:
            raise ValueError(
                f"warp='log' needs positive data, but {label} has values at or below "
                "zero. Use warp='asinh'."
            )
        least, greatest = sample.extremes
        if self.bootstrap.warp == "log" and 0 < greatest - least < 1e-12 * greatest:
            raise ValueError(
                f"warp='log' would round the values of {label} together, as they "
                "differ only in their last digits. Use warp='asinh'."
            )
        if not uses_monte_carlo(self.bootstrap, sample.n):
            return
        if sample.n > MAX_LITERAL_SAMPLES:
            raise ValueError(
                f"{label} has {sample.n:,} observations, over the Monte Carlo engine's "
                f"limit of {MAX_LITERAL_SAMPLES:,}. Use engine='auto', with factors "
                "near 1."
            )
        draws = count_monte_carlo_draws(self.bootstrap, sample.n)
        if draws > MAX_DRAWS:
            raise ValueError(
                f"The Monte Carlo engine would draw {draws:.2g} values for {label}, "
                f"over its limit of {MAX_DRAWS:.0e}. Use fewer resamples, or "
                "engine='auto' with factors near 1."
            )

    def draws_rows(self, n: int) -> bool:
        return uses_monte_carlo(self.bootstrap, n)

    def seconds(self, n: int) -> float:
        return fit_seconds(self.bootstrap, n)

    def solve(
        self, sample: Sample, quantile: float, seed: int, workers: Workers
    ) -> Solution:
        bootstrap = self.bootstrap
        estimate = sample.quantile(quantile)
        if sample.is_constant:
            zeros = dict.fromkeys(bootstrap.exponents, 0.0)
            exact = RankCurve(sample, quantile, "exact")
            return Solution(exact, estimate, scale=0.0, bandwidths=zeros)

        standardized = Standardized.fit(sample, quantile, bootstrap)
        papers_curve = bootstrap_curve(standardized, bootstrap, seed, workers)
        curve: Curve = papers_curve
        if bootstrap.guards_gaps:
            curve = guard_gaps(papers_curve, sample, standardized.warped, quantile)
        # I1-kappa has a smoothed estimate, which would mislead beside a gap.
        if "estimate" in bootstrap.exponents and curve is papers_curve:
            estimate = float(papers_curve.warp.inverse(papers_curve.centre))
        if bootstrap.guards_gaps:
            curve = WithinSampleCurve.around(curve, sample, quantile)

        scale = standardized.units.scale
        in_scales = bootstrap.bandwidths(sample.n)
        bandwidths = {step: scale * width for step, width in in_scales.items()}
        return Solution(curve, estimate, scale=scale, bandwidths=bandwidths)
