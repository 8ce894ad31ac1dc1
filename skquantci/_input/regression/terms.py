"""Reading the arguments that name a fitted regression's terms or quantiles."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np

from skquantci._input.columns.containers import read_flat, wrap_frame
from skquantci._input.facts import check_numbers
from skquantci._input.parameters import check_number, check_quantiles
from skquantci._math.arrays import Floats

_MAX_LISTED = 20


class Terms(NamedTuple):
    """What a regression's coefficients may be called."""

    names: list[str]
    has_intercept: bool
    labels: Sequence[int]  # of the columns of X, if those are integers


def _find_term(known: Terms, term: Any, argument: str) -> int:
    """Find a coefficient by its name or label, or else by its position in X."""
    terms, first = known.names, int(known.has_intercept)
    if isinstance(term, str) and term in terms:
        return terms.index(term, first if term in terms[first:] else 0)
    if isinstance(term, Integral) and not isinstance(term, bool):
        for places in (known.labels, range(len(terms) - first)):
            if term in places:
                return first + places.index(int(term))
    listed = ", ".join(map(repr, terms[:_MAX_LISTED])) + ", ..." * (
        len(terms) > _MAX_LISTED
    )
    raise ValueError(
        f"{argument} names {term!r}, which is no term of the fit. Pass one of "
        f"{listed}, or a position in X."
    )


def read_terms(terms: Terms, asked: Any, argument: str) -> list[int]:
    """Read one term or several. None stands for all the slopes."""
    if asked is None:
        return list(range(terms.has_intercept, len(terms.names)))
    is_one = isinstance(asked, str) or not isinstance(asked, Iterable)
    found = [_find_term(terms, x, argument) for x in ([asked] if is_one else asked)]
    if not found or len(set(found)) < len(found):
        raise ValueError(
            f"{argument} must name one or more terms, each once; got {asked!r}."
        )
    return found


def read_weights(terms: Terms, asked: Any) -> Floats:
    """Read a name, a mapping from names to weights, or an array over the features."""
    weights, first = np.zeros(len(terms.names)), terms.has_intercept
    if isinstance(asked, str) or not isinstance(asked, Iterable):
        asked = {asked: 1}
    if hasattr(asked, "items"):  # a pandas series has names too
        for name, weight in asked.items():
            place = _find_term(terms, name, "weights")
            weights[place] += check_number(f"The weight of {name!r}", weight)
    else:
        slopes = check_numbers(read_flat(asked, "weights"), "weights").floats()
        if len(slopes) != len(weights) - first:
            raise ValueError(
                f"weights has {len(slopes)} entries for {len(weights) - first} "
                "features. Pass one for each, or a mapping from names to weights, in "
                "which 'intercept' may be one."
            )
        weights[first:] = slopes
    if not (np.isfinite(weights).all() and weights.any()):
        raise ValueError("weights must be finite, and not all zero. Correct them.")
    return weights


def _by_feature(terms: Terms, named: dict[Any, Any]) -> Floats:
    """Put values that come with names in the order of the features, as columns."""
    first = int(terms.has_intercept)
    places = [_find_term(terms, name, "value") for name in named]
    if sorted(places) != list(range(first, len(terms.names))):
        raise ValueError(
            f"value names {list(named)}, but it must name each feature once, and not "
            "the intercept. To test one term, pass it to contrast."
        )
    values = [*named.values()]
    return np.array([values[index] for index in np.argsort(places)], dtype=object).T


def _named_values(terms: Terms, value: Any) -> dict[Any, Any] | None:
    """Return the values by their names, or None if they have only positions."""
    if isinstance(frame := wrap_frame(value, "value"), nw.DataFrame):
        named = frame.to_dict(as_series=False)
    elif hasattr(value, "items"):
        named = dict(value.items())
    else:
        return None
    has_default_index = list(named) == list(range(len(named))) and not terms.labels
    return None if has_default_index and not isinstance(value, Mapping) else named


def read_hypothesis(terms: Terms, value: Any, shape: tuple[int, ...]) -> Floats:
    """Read the value to test for each slope, in the shape of the coefficients."""
    named = _named_values(terms, value)
    ordered = value if named is None else _by_feature(terms, named)
    try:
        values = np.broadcast_to(np.asarray(ordered, dtype=float), shape)
    except (TypeError, ValueError):
        raise ValueError(
            "value must be one number, or numbers that broadcast to the shape of "
            f"coef_, {shape}; got {value!r}."
        ) from None
    if not np.isfinite(values).all():
        raise ValueError("value is missing or infinite. Pass the number to test.")
    return values


def read_between(between: Any, fitted: Sequence[float], is_pair: bool) -> list[int]:
    """Return the places of two or more different quantiles among the fitted ones."""
    asked = check_quantiles(between, "between")
    if len(set(asked)) < max(len(asked), 2) or (is_pair and len(asked) > 2):
        raise ValueError(
            f"between must be two {'' if is_pair else 'or more '}different quantiles, "
            f"such as (0.25, 0.75); got {between!r}."
        )
    for quantile in (each for each in asked if each not in fitted):
        raise ValueError(
            f"between has {quantile}, but the fitted quantiles are {list(fitted)}. "
            "Choose from those, or fit again with a list that has it."
        )
    return [*map(fitted.index, asked)]
