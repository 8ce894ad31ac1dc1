"""Reading the arguments that name a fitted regression's terms or quantiles."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np

from skquantci._input.columns.containers import read_flat, wrap_frame
from skquantci._input.facts import check_numbers
from skquantci._input.parameters import check_number, check_quantiles, list_choices
from skquantci._math.arrays import Floats

_MAX_LISTED = 20


class Terms(NamedTuple):
    """What a regression's coefficients may be called."""

    names: list[str]  # of the intercept, if there is one, and then of the features
    has_intercept: bool
    labels: Sequence[int]  # of the columns of X, if those are integers

    @property
    def first_slope(self) -> int:
        """The index of the first feature's coefficient."""
        return int(self.has_intercept)

    @property
    def n_features(self) -> int:
        return len(self.names) - self.first_slope

    @property
    def slope_indices(self) -> list[int]:
        return list(range(self.first_slope, len(self.names)))


def _find_term(terms: Terms, term: Any, argument: str) -> int:
    """Return a coefficient's index, by its name, its label or its position in X."""
    if isinstance(term, str):
        # The features go first, since one of them may be called "intercept".
        feature_names = terms.names[terms.first_slope :]
        if term in feature_names:
            return terms.first_slope + feature_names.index(term)
        if term in terms.names:
            return terms.names.index(term)
    elif isinstance(term, Integral) and not isinstance(term, bool):
        if term in terms.labels:
            return terms.first_slope + terms.labels.index(int(term))
        if term in range(terms.n_features):
            return terms.first_slope + int(term)
    raise ValueError(
        f"{argument} names {term!r}, which is no term of the fit. Pass one of "
        f"{list_choices(terms.names, _MAX_LISTED)}, or a position in X."
    )


def _is_one_term(value: Any) -> bool:
    return isinstance(value, str) or not isinstance(value, Iterable)


def read_terms(terms: Terms, chosen: Any, argument: str) -> list[int]:
    """Return the indices of one term or several. None stands for all the slopes."""
    if chosen is None:
        return terms.slope_indices
    chosen_terms = [chosen] if _is_one_term(chosen) else chosen
    indices = [_find_term(terms, term, argument) for term in chosen_terms]
    if not indices or len(set(indices)) < len(indices):
        raise ValueError(
            f"{argument} must name one or more terms, each once; got {chosen!r}."
        )
    return indices


def read_contrast(terms: Terms, contrast: Any) -> Floats:
    """Return a contrast's weight for each coefficient, the intercept included.

    It is given as a name, a mapping from names to weights, or an array over features.
    """
    weights = np.zeros(len(terms.names))
    if _is_one_term(contrast):
        contrast = {contrast: 1}
    if hasattr(contrast, "items"):  # a pandas series has names too
        for name, weight in contrast.items():
            index = _find_term(terms, name, "weights")
            weights[index] += check_number(f"The weight of {name!r}", weight)
    else:
        column = check_numbers(read_flat(contrast, "weights"), "weights")
        if len(column.values) != terms.n_features:
            raise ValueError(
                f"weights has {len(column.values)} entries for {terms.n_features} "
                "features. Pass one for each, or a mapping from names to weights, in "
                "which 'intercept' may be one."
            )
        weights[terms.first_slope :] = column.floats()
    if not (np.isfinite(weights).all() and weights.any()):
        raise ValueError("weights must be finite, and not all zero. Correct them.")
    return weights


def _in_feature_order(terms: Terms, by_name: dict[Any, Any]) -> Floats:
    """Return named values as an array whose last axis runs over the features."""
    indices = [_find_term(terms, name, "value") for name in by_name]
    if sorted(indices) != terms.slope_indices:
        raise ValueError(
            f"value names {list(by_name)}, but it must name each feature once, and not "
            "the intercept. To test one term, pass it to contrast."
        )
    values = list(by_name.values())
    ordered = [values[position] for position in np.argsort(indices)]
    return np.array(ordered, dtype=object).T


def _values_by_name(terms: Terms, value: Any) -> dict[Any, Any] | None:
    """Return the values by their names, or None if they have only positions."""
    frame = wrap_frame(value, "value")
    if isinstance(frame, nw.DataFrame):
        by_name = frame.to_dict(as_series=False)
    elif hasattr(value, "items"):
        by_name = dict(value.items())
    else:
        return None
    if isinstance(value, Mapping) or terms.labels:
        return by_name
    # pandas numbers entries from 0 if they were given no names.
    has_default_index = list(by_name) == list(range(len(by_name)))
    return None if has_default_index else by_name


def read_hypothesis(terms: Terms, value: Any, shape: tuple[int, ...]) -> Floats:
    """Read the value to test for each slope, in the shape of the coefficients."""
    by_name = _values_by_name(terms, value)
    ordered = value if by_name is None else _in_feature_order(terms, by_name)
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
    """Return the indices of some different quantiles among the fitted ones.

    There must be exactly two if ``is_pair``, and otherwise two or more.
    """
    quantiles = check_quantiles(between, "between")
    has_repeats = len(set(quantiles)) < len(quantiles)
    is_right_number = len(quantiles) == 2 if is_pair else len(quantiles) >= 2
    if has_repeats or not is_right_number:
        number = "two" if is_pair else "two or more"
        raise ValueError(
            f"between must be {number} different quantiles, "
            f"such as (0.25, 0.75); got {between!r}."
        )
    for quantile in quantiles:
        if quantile not in fitted:
            raise ValueError(
                f"between has {quantile}, but the fitted quantiles are {list(fitted)}. "
                "Choose from those, or fit again with a list that has it."
            )
    return [fitted.index(quantile) for quantile in quantiles]
