"""Reading the features, the target and the facts about rows of a regression."""

from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils import column_or_1d
from sklearn.utils.validation import validate_data

from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import (
    column_names,
    read_flat,
    unwrap,
    wrap_frame,
)
from skquantci._input.facts import Facts, Rows, read_rows
from skquantci._input.resolution import check_spacing, read_resolution
from skquantci._math.arrays import Floats
from skquantci._math.sample import Sample
from skquantci._warnings import QuantileCIWarning, warn

INTERCEPT = "intercept"
# The time of a fit grows with the cube of the number of coefficients.
MAX_COEFFICIENTS = 2000
# A sparse matrix is made dense, and may then have this many entries.
MAX_DENSE_VALUES = 250_000_000
# The squares of larger values overflow.
MAX_VALUE = 1e150
# Rows that are repeated by their counts may have this many entries, a few gigabytes.
_MAX_REPEATED_VALUES = 100_000_000


class Training(NamedTuple):
    """A regression's checked training data, without the rows whose count is 0."""

    X: Floats  # dense, of shape (n_rows, n_features)
    y: Floats
    rows: Rows
    features: dict[str, Any]  # scikit-learn's n_features_in_ and feature_names_in_
    labels: list[int]  # of the columns of X, if those are integers
    resolution: float | None  # the step of y, or 0 if it is exact
    width: int  # of the floats that y came in, in bytes


def _check_finite(values: Any, name: str, *, can_impute: bool) -> None:
    if not values.size:
        return
    # The extremes are NaN if any value is, so they settle the matter without a copy.
    if values.min().item() > -MAX_VALUE and values.max().item() < MAX_VALUE:
        return
    if n_missing := int(np.isnan(values).sum()):
        cure = "Drop those rows, or impute them" if can_impute else "Drop those rows"
        raise ValueError(
            f"{name} has {n_missing} missing value(s) (NaN, null or masked). {cure}."
        )
    raise ValueError(
        f"{name} contains infinity (inf), or a value beyond {MAX_VALUE:g}. A "
        "regression takes no censored values. Rescale it, or put a large finite value "
        "in its place."
    )


def _columns_of_types(frame: nw.DataFrame[Any], dtypes: tuple[Any, ...]) -> list[Any]:
    return [name for name, dtype in frame.schema.items() if dtype in dtypes]


def _text_error(frame: Any) -> ValueError:
    where = ""
    if isinstance(frame, nw.DataFrame):
        text_types = nw.String, nw.Categorical, nw.Enum, nw.Object
        where = f" in the column(s) {_columns_of_types(frame, text_types)}"
    return ValueError(
        f"X has text{where}, but a regression needs numbers. Encode each category as a "
        "dummy: with OneHotEncoder(drop='first') in a pipeline, or with "
        "pandas.get_dummies(X, drop_first=True)."
    )


def _times_error(subject: str) -> TypeError:
    return TypeError(
        f"{subject}, but a coefficient needs a unit. "
        "Convert them to numbers, such as seconds or days."
    )


def _check_no_times(X: Any, frame: Any) -> None:
    """Refuse features that are times. ``frame`` is X after `wrap_frame`."""
    if isinstance(frame, nw.DataFrame):
        for name, dtype in frame.schema.items():
            if dtype.is_temporal():
                raise _times_error(f"X has times in the column {name!r}")
        return
    array_dtype = getattr(X, "dtype", None)
    if getattr(array_dtype, "kind", None) in ("m", "M"):
        raise _times_error("X holds times")


def read_features(estimator: Any, X: Any, *, reset: bool) -> Any:
    """Return X as a 2-D array of floats, or as a sparse matrix of rows.

    As in scikit-learn, the number and the names of the features are recorded on the
    estimator if ``reset``, and are otherwise checked against it.
    """
    X = unwrap(X)
    frame = wrap_frame(X, "X")  # which refuses a lazy frame
    _check_no_times(X, frame)
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float), np.nan)
    try:
        X = validate_data(
            estimator,
            X,
            reset=reset,
            dtype=[np.float64, np.float32],
            accept_sparse="csr",
            ensure_all_finite=False,
        )
    except ValueError as error:
        if "could not convert string to float" in str(error):
            raise _text_error(frame) from error
        raise
    _check_finite(X.data if issparse(X) else X, "X", can_impute=True)
    return X


def warn_of_reordered_index(X: Any, y: Any) -> None:
    """Warn if y has the index of X in another order.

    That is no error, since a pipeline may have reset the index of X.
    """
    are_pandas = hasattr(X, "iloc") and hasattr(y, "iloc")
    if not are_pandas or len(X) != len(y) or X.index.equals(y.index):
        return
    if y.index.isin(X.index).all():
        warn(
            "y has the index of X in another order, but rows are matched by "
            "position. If the index is right, pass y.loc[X.index]. If the "
            "positions are, as after a step that resets the index, pass "
            "y.to_numpy().",
            QuantileCIWarning,
        )


def _warn_of_numeric_categories(X: Any) -> None:
    """Warn of categories that are numbers, since they get one slope."""
    frame = wrap_frame(X, "X")
    if not isinstance(frame, nw.DataFrame):
        return
    if names := _columns_of_types(frame, (nw.Categorical, nw.Enum)):
        listed = ", ".join(map(repr, names))
        warn(
            f"X has categories in {listed}, which are taken as numbers, "
            "with one slope. Encode them with OneHotEncoder(drop='first') or, if "
            "that is what you want, convert them with astype(float).",
            QuantileCIWarning,
        )


def _read_target_column(X: Any, y: Any, n_rows: int, owner: str) -> Column:
    """Return a column with one finite float for each row."""
    if y is None:
        raise ValueError(f"{owner} requires y to be passed, but the target y is None.")
    shape = y.shape if hasattr(y, "shape") else np.asarray(y, dtype=object).shape
    is_2d = len(shape) == 2
    if is_2d and shape[1] > 1:
        raise ValueError(
            f"y has {shape[1]} columns, but {owner} takes one target. Fit one for each."
        )
    warn_of_reordered_index(X, y)
    if is_2d:
        y = column_or_1d(y, warn=True)

    column = read_flat(y, "y")
    unit = column.unit
    if unit.kind != "number":
        contents = "integers beyond 2**53" if unit.kind == "integer" else unit.noun
        raise TypeError(
            f"y holds {contents}, but {owner} needs floats. Convert it, say to seconds."
        )
    values = column.floats()
    _check_finite(values, "y", can_impute=False)
    if len(values) != n_rows:
        raise ValueError(
            f"y has {len(values)} values for {n_rows} rows of X. Pass one for each row."
        )
    return replace(column, values=values)


def read_target(X: Any, y: Any, n_rows: int, owner: str) -> Floats:
    """Return one finite number for each row. Messages call the estimator ``owner``."""
    return _read_target_column(X, y, n_rows, owner).values


def _check_size(X: Any, n_rows: int, *, has_intercept: bool) -> None:
    """Refuse a problem with too few rows, or one that is too large to solve."""
    n_coefficients = X.shape[1] + int(has_intercept)
    if n_coefficients > n_rows:
        raise ValueError(
            f"X has {n_rows} sample(s) for {n_coefficients} coefficients, which they "
            "cannot determine. Collect more rows, or use fewer features."
        )
    if n_coefficients > MAX_COEFFICIENTS:
        raise ValueError(
            f"X is too large: {n_coefficients:,} coefficients are over the limit of "
            f"{MAX_COEFFICIENTS:,}, and their limits could not be found in time. Use "
            "fewer features: OneHotEncoder has min_frequency and max_categories."
        )
    if issparse(X) and X.shape[0] * X.shape[1] > MAX_DENSE_VALUES:
        raise ValueError(
            f"X is sparse, and too large to be made dense: its shape {X.shape} has "
            f"over {MAX_DENSE_VALUES:,} entries. Use fewer features or rows, or pass "
            "equal rows once with their counts as sample_weight."
        )


def _repeat_by_counts(X: Floats, y: Floats, rows: Rows) -> tuple[Floats, Floats, Rows]:
    """Repeat each row as often as it is counted.

    With a resolution, each copy is spread to a value of its own within the step.
    """
    if rows.counts is None:
        return X, y, rows
    n_rows = int(rows.counts.sum())
    if n_rows * (X.shape[1] + 1) > _MAX_REPEATED_VALUES:
        raise ValueError(
            f"With resolution, each of the {n_rows:,} rows that sample_weight counts "
            "gets a value of its own, and they are too many to hold. Fit a random "
            "sample of them, or use quantile_table with the features as keys."
        )
    repeats = np.arange(len(y)).repeat(rows.counts)
    # Counts of 1 still say that the order of the rows means nothing.
    rows = replace(rows.take(repeats), counts=np.ones(n_rows, np.int64))
    return X[repeats], y[repeats], rows


def _check_not_censored(facts: Facts, owner: str) -> None:
    for name in ("right_censored", "left_censored"):
        if name in facts.given:
            raise ValueError(
                f"{name} does not work with {owner}, which has no method for censored "
                "rows. Use quantile_table with the features as keys."
            )


def _integer_labels(X: Any) -> list[int]:
    """Return the labels of the columns of X if all are integers, and otherwise []."""
    names = column_names(unwrap(X))
    if all(isinstance(name, Integral) for name in names):
        return [int(name) for name in names]
    return []


def read_training(
    X: Any,
    y: Any,
    facts: Facts,
    owner: str,
    *,
    has_intercept: bool,
    is_serial: bool,
    resolution: Any,
) -> Training:
    """Read the arguments of a regression's fit, which messages call ``owner``."""
    _check_not_censored(facts, owner)
    # scikit-learn records the features here, so a fit that fails changes no estimator.
    stand_in = BaseEstimator()
    features = read_features(stand_in, X, reset=True)
    _warn_of_numeric_categories(X)
    column = _read_target_column(X, y, features.shape[0], owner)
    target = column.values
    step = read_resolution(resolution, column)
    rows = read_rows(X, len(target), facts, is_serial=is_serial)

    if rows.counts is not None and not rows.counts.all():
        is_counted = rows.counts > 0
        features = features[is_counted]
        target = target[is_counted]
        rows = rows.take(is_counted)
    _check_size(features, len(target), has_intercept=has_intercept)
    if issparse(features):
        features = features.toarray()
    if step:
        check_spacing(Sample(np.sort(target)), step, column)
        features, target, rows = _repeat_by_counts(features, target, rows)

    return Training(
        X=features,
        y=target,
        rows=rows,
        features=vars(stand_in),
        labels=_integer_labels(X),
        resolution=step,
        width=column.unit.width,
    )
