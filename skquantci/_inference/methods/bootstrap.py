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
from skquantci._math.bootstrap.costs import fit_seconds, is_literal, literal_draws
from skquantci._math.bootstrap.curve import bootstrap_curve
from skquantci._math.bootstrap.scheme import ORDERS, Bootstrap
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


def read_bootstrap(name: str, parameters: dict[str, Any]) -> Bootstrap:
    """Check a bootstrap estimator's parameters, for the interval called ``name``."""
    exponents, factors = {}, {}
    # A parameter that this interval does not use is still checked.
    for step in (step for step in _STEPS if f"{step}_factor" in parameters):
        factor = check_positive(f"{step}_factor", parameters[f"{step}_factor"])
        exponent = parameters[f"{step}_exponent"]
        if exponent is not None:
            exponent = check_exponent(f"{step}_exponent", exponent)
        if order := ORDERS[name].get(step):
            factors[step] = factor
            exponents[step] = order.default if exponent is None else exponent

    kernel = studentizing_kernel = check_kernel("kernel", parameters["kernel"])
    if (own := parameters["studentizing_kernel"]) is not None:
        studentizing_kernel = check_kernel("studentizing_kernel", own)
    n_resamples, n_inner_resamples = (
        check_count(count, parameters.get(count, 2), least=2, most=MAX_RESAMPLES)
        for count in ("n_resamples", "n_inner_resamples")
    )
    return Bootstrap(
        name,
        kernel,
        studentizing_kernel,
        exponents,
        factors,
        check_scale(parameters["scale"]),
        check_option("warp", parameters["warp"], WARPS),
        n_resamples,
        n_inner_resamples,
        check_option("engine", parameters["engine"], ("auto", "monte-carlo")),
        check_gaps(parameters["gaps"], parameters["scale"]),
    )


def exponent_notes(settings: Bootstrap) -> list[Note]:
    """Note the exponents for which the paper proves nothing."""
    notes = []
    for step, exponent in settings.exponents.items():
        order = ORDERS[settings.name][step]
        low, high = order.valid
        if not low < exponent < high and exponent != order.default:
            message = (
                f"{step}_exponent={exponent:.4g} is outside ({low:.4g}, {high:.4g}), "
                f"the range that the theorem for {settings.name} assumes, so coverage "
                f"may suffer. To smooth more or less, set {step}_factor."
            )
            notes.append(Note(BandwidthWarning, message))
    return notes


@dataclass(frozen=True)
class BootstrapMethod(Method):
    settings: Bootstrap

    min_samples = 2

    @property
    def needs_zero(self) -> bool:
        return self.settings.warp == "log"

    @property
    def needs_spread(self) -> bool:
        return self.settings.scale == "global" or self.settings.warp == "asinh"

    def check(self, sample: Sample, label: str) -> None:
        if self.settings.warp == "log" and sample.values[0] <= 0:
            raise ValueError(
                f"warp='log' needs positive data, but {label} has values at or below "
                "zero. Use warp='asinh'."
            )
        least, most = sample.extremes
        if self.settings.warp == "log" and 0 < most - least < 1e-12 * most:
            raise ValueError(
                f"warp='log' would round the values of {label} together, as they "
                "differ only in their last digits. Use warp='asinh'."
            )
        if not is_literal(self.settings, sample.n):
            return
        if sample.n > MAX_LITERAL_SAMPLES:
            raise ValueError(
                f"{label} has {sample.n:,} observations, over the Monte Carlo engine's "
                f"limit of {MAX_LITERAL_SAMPLES:,}. Use engine='auto', with factors "
                "near 1."
            )
        if (draws := literal_draws(self.settings, sample.n)) > MAX_DRAWS:
            raise ValueError(
                f"The Monte Carlo engine would draw {draws:.2g} values for {label}, "
                f"over its limit of {MAX_DRAWS:.0e}. Use fewer resamples, or "
                "engine='auto' with factors near 1."
            )

    def draws_rows(self, n: int) -> bool:
        return is_literal(self.settings, n)

    def seconds(self, n: int) -> float:
        return fit_seconds(self.settings, n)

    def solve(
        self, sample: Sample, quantile: float, seed: int, workers: Workers
    ) -> Solution:
        settings, estimate = self.settings, sample.quantile(quantile)
        if sample.is_constant:
            zeros = dict.fromkeys(settings.exponents, 0.0)
            exact = RankCurve(sample, quantile, "exact")
            return Solution(exact, estimate, scale=0.0, bandwidths=zeros)
        standard = Standardized.fit(sample, quantile, settings)
        curve: Curve
        curve = own = bootstrap_curve(standard, settings, seed, workers)
        if settings.guards_gaps:
            curve = guard_gaps(own, sample, standard.warped, quantile)
        if "estimate" in settings.exponents and curve is own:
            estimate = float(own.warp.inverse(own.centre))
        if settings.guards_gaps:  # without the guards, it is the paper's own interval
            curve = WithinSampleCurve.around(curve, sample, quantile)
        scale = standard.units.scale
        bandwidths = {k: scale * v for k, v in settings.bandwidths(sample.n).items()}
        return Solution(curve, estimate, scale=scale, bandwidths=bandwidths)
