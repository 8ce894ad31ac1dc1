"""Checks of single arguments. Each returns the value in its plain form."""

import copy
import math
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from skquantci._math.smoothing.kernels import KERNELS, Kernel
from skquantci._parallel import Workers
from skquantci._warnings import QuantileCIWarning, warn

ALTERNATIVES = ("two-sided", "less", "greater")
# A confidence level this low or lower was probably meant as a significance level.
_SUSPECT_LEVEL = 0.1


def list_choices(choices: Sequence[Any], max_listed: int) -> str:
    """List the first few choices for a message, with dots if there are more."""
    listed = ", ".join(map(repr, choices[:max_listed]))
    return f"{listed}, ..." if len(choices) > max_listed else listed


def check_option(name: str, value: Any, options: Collection[str | None]) -> Any:
    if not isinstance(value, str | None) or value not in options:
        choices = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {choices}; got {value!r}.")
    return value


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite; got {value}.")
    # A float32 of 0.07 means 0.07, not the 0.0700000003 that it widens to.
    return float(str(value) if isinstance(value, np.floating) else value)


def check_positive(name: str, value: Any) -> float:
    number = check_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive; got {value}.")
    return number


def check_exponent(name: str, value: Any) -> float:
    """Check the rate at which a bandwidth shrinks with the sample size."""
    number = check_number(name, value)
    if abs(number) > 2:
        raise ValueError(
            f"{name} is d in n ** -d, and must lie between -2 and 2; got {value}. To "
            "smooth more or less, set the matching factor parameter."
        )
    return number


def check_probability(name: str, value: Any) -> float:
    number = check_number(name, value)
    if not 0 < number < 1:
        # Just over 1 is no percentage, but a rank past the end, such as (n + 1) / n.
        hint = f" For {value}%, pass {number / 100:g}." if 2 < number < 100 else ""
        raise ValueError(
            f"{name} must lie strictly between 0 and 1; got {value}.{hint}"
        )
    return _without_noise(number, is_float32=isinstance(value, np.float32))


def _without_noise(probability: float, *, is_float32: bool) -> float:
    """Round a probability to a short decimal, if only rounding error separates them.

    1 - 0.95 is 0.050000000000000044, and means 0.05.
    """
    n_digits = 4 if is_float32 else 9
    noise = 2e-7 if is_float32 else 2e-15
    # Near 0 and 1, even so small a change would matter.
    tolerance = min(noise, 1e-3 * min(probability, 1 - probability))
    decimal = round(probability, n_digits)
    return decimal if abs(probability - decimal) <= tolerance else probability


def check_count(name: str, value: Any, *, least: int = 1, most: int) -> int:
    """Check an integer from ``least`` to ``most``.

    A float such as 1e12 gets the error for its size, not the one for its type.
    """
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be an integer; got {value!r}.")
    if float(value) > most:
        raise ValueError(
            f"{name}={value:,} is over the limit of {most:,}, and could not finish. "
            "Ask for fewer."
        )
    if not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer; got {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}; got {value}.")
    return int(value)


def check_planned_size(value: Any) -> float | None:
    if value is None:
        return None
    size = check_number("planned_size", value)
    if size < 1:
        raise ValueError(
            f"planned_size must be at least 1; got {value}. Pass the number of rows "
            "that you expect in each sample at the end, or None if you analyse the "
            "data only once."
        )
    return size


def check_quantiles(value: Any, name: str = "quantile") -> tuple[float, ...]:
    """Check one probability or a sequence of them, and return a tuple either way."""
    if np.ndim(value) == 0:
        scalar = value[()] if isinstance(value, np.ndarray) else value
        return (check_probability(name, scalar),)
    if np.ndim(value) > 1 or not len(value):
        raise ValueError(
            f"{name} must be a number or a flat, non-empty sequence; got {value!r}."
        )
    # A series would widen its float32 values on the way out.
    quantiles = np.asarray(value) if hasattr(value, "dtype") else value
    return tuple(check_probability(name, quantile) for quantile in quantiles)


def check_scale(value: Any) -> str | float:
    if not isinstance(value, str):
        return check_positive("scale", value)
    if value not in ("local", "global"):
        raise ValueError(
            f"scale must be 'local', 'global' or a positive number; got {value!r}."
        )
    return value


def check_gaps(gaps: Any, scale: Any) -> bool:
    """Tell whether to guard against gaps in the data. A numeric scale turns it off."""
    check_option("gaps", gaps, ("auto", "ignore"))
    return gaps == "auto" and isinstance(scale, str)


def check_kernel(name: str, value: Any) -> Kernel:
    if isinstance(value, str) and value.lower() in ("gaussian", "gauss", "normal"):
        raise ValueError(
            f"{name}={value!r} is not offered. The theorems on these intervals' "
            "coverage assume a kernel that is zero outside a bounded range, so that "
            "only the values near the quantile have a say, and a Gaussian one never "
            f"is. Of {', '.join(map(repr, KERNELS))}, the nearest to it in shape is "
            f"{name}='triweight'."
        )
    return KERNELS[check_option(name, value, KERNELS)]


def check_tails(confidence_level: Any, alternative: Any) -> tuple[float, float]:
    """Return the chance of a miss below and above. An open side has 0."""
    level = check_probability("confidence_level", confidence_level)
    check_option("alternative", alternative, ALTERNATIVES)
    # 1 - 0.95 is 0.050000000000000044, and (1 - 0.9) / 2 must be the same number.
    alpha = round(1 - level, 15)
    # That rounding must not take alpha to 0 or to 1.
    if alpha == 0:
        alpha = 1 - level
    alpha = min(alpha, 1 - 1e-15)
    if alternative == "two-sided":
        return alpha / 2, alpha / 2
    return (0.0, alpha) if alternative == "less" else (alpha, 0.0)


def warn_of_low_level(confidence_level: Any) -> None:
    """Warn of a valid level that looks like the chance of a miss."""
    level = float(confidence_level)
    if level <= _SUSPECT_LEVEL * (1 + 1e-6):  # a float32 of 0.1 is slightly more
        warn(
            f"confidence_level={level:g} asks for an interval that holds the quantile "
            f"only {100 * level:g}% of the time. It is not the chance of a miss: for "
            f"that much risk, pass {1 - level:.7g}.",
            QuantileCIWarning,
        )


def tails_or_fitted(
    confidence_level: Any, alternative: Any, fitted: Any
) -> tuple[float, float]:
    """Return the tails for a call on a fitted estimator, as `check_tails` does.

    An argument that is None takes the value that the estimator was fitted with.
    """
    level = fitted.confidence_level if confidence_level is None else confidence_level
    if alternative is None:
        alternative = fitted.alternative
    tails = check_tails(level, alternative)
    if confidence_level is not None:
        warn_of_low_level(level)
    return tails


def check_seed(random_state: Any) -> int:
    """Return a seed. As in scikit-learn, None draws it from NumPy's global state."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**63))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        source = np.random if random_state is None else random_state
        return int.from_bytes(source.bytes(8))
    if isinstance(random_state, bool) or not isinstance(random_state, Integral):
        raise TypeError(
            "random_state must be None, an integer, or a NumPy Generator or "
            f"RandomState; got {random_state!r}."
        )
    if int(random_state) < 0:
        raise ValueError(f"random_state must not be negative; got {random_state}.")
    return int(random_state)


def check_unused_seed(random_state: Any) -> None:
    """Check a seed that is only accepted, without drawing from any generator."""
    if random_state is not None:
        check_seed(copy.deepcopy(random_state))


def check_workers(n_jobs: Any, verbose: Any, label: str) -> Workers:
    """Check the arguments of parallel work, which progress lines call ``label``."""
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral | None):
        raise TypeError(f"n_jobs must be None or an integer; got {n_jobs!r}.")
    if n_jobs == 0:
        raise ValueError("n_jobs cannot be 0. Use 1 for one core, or -1 for all.")
    if not isinstance(verbose, Integral):
        raise TypeError(f"verbose must be a bool or an integer; got {verbose!r}.")
    if int(verbose) < 0:
        raise ValueError(f"verbose must not be negative; got {verbose}.")
    if n_jobs is not None:
        n_jobs = int(n_jobs)
    return Workers(n_jobs=n_jobs, verbose=int(verbose), label=label)


def check_support(support: Any) -> tuple[Any, Any]:
    """Check that the support is a pair. Its bounds are read once the unit is known."""
    is_sequence = isinstance(support, tuple | list | np.ndarray)
    if not is_sequence or np.array(support, dtype=object).shape != (2,):
        raise ValueError(
            f"support must be a pair (low, high), such as (0, np.inf); got {support!r}."
        )
    return support[0], support[1]
