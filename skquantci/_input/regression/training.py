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
# A fit takes a time that grows with the cube of the coefficients, and a sparse matrix
# is made dense. Squares of larger values than the last overflow.
MAX_COEFFICIENTS, MAX_DENSE_VALUES, MAX_VALUE = 2000, 250_000_000, 1e150
_MAX_WRITTEN_VALUES = 100_000_000  # of counted rows, which then take a few gigabytes


class Training(NamedTuple):
    """Clean rows, each of which counts, and scikit-learn's attributes for features."""

    X: Floats
    y: Floats
    rows: Rows
    features: dict[str, Any]
    labels: list[int]  # of the columns of X, if those are integers
    resolution: float | None  # the step of y, or 0 if it is exact
    width: int  # of the floats that y came in, in bytes


def _check_finite(values: Any, name: str, cure: str) -> None:
    if (
        not values.size
        or -MAX_VALUE < values.min().item() <= values.max().item() < MAX_VALUE
    ):
        return
    if missing := int(np.isnan(values).sum()):
        raise ValueError(
            f"{name} has {missing} missing value(s) (NaN, null or masked). Drop those "
            f"rows{cure}."
        )
    raise ValueError(
        f"{name} contains infinity (inf), or a value beyond {MAX_VALUE:g}. A "
        "regression takes no censored values. Rescale it, or put a large finite value "
        "in its place."
    )


def _text_message(frame: Any) -> str:
    place = ""
    if isinstance(frame, nw.DataFrame):
        text_kinds = nw.String, nw.Categorical, nw.Enum, nw.Object
        names = [name for name, kind in frame.schema.items() if kind in text_kinds]
        place = f" in the column(s) {names}"
    return (
        f"X has text{place}, but a regression needs numbers. Encode each category as a "
        "dummy: with OneHotEncoder(drop='first') in a pipeline, or with "
        "pandas.get_dummies(X, drop_first=True)."
    )


def read_features(estimator: Any, X: Any, *, reset: bool) -> Any:
    """Return a 2-D array of floats, or a sparse matrix of rows."""
    frame = wrap_frame(X := unwrap(X), "X")  # which refuses a lazy frame
    if isinstance(frame, nw.DataFrame):
        times = [
            repr(name) for name, kind in frame.schema.items() if kind.is_temporal()
        ]
    else:
        times = ["of an array"] * (getattr(getattr(X, "dtype", 0), "kind", "f") in "mM")
    if times:
        raise TypeError(
            f"X has times in the column {times[0]}, but a coefficient needs a unit. "
            "Convert them to numbers, such as seconds or days."
        )
    X = np.ma.filled(X.astype(float), np.nan) if isinstance(X, np.ma.MaskedArray) else X
    options = {"accept_sparse": "csr", "ensure_all_finite": False}
    try:
        X = validate_data(
            estimator, X, reset=reset, dtype=[np.float64, np.float32], **options
        )
    except ValueError as error:
        if "could not convert string to float" in str(error):
            raise ValueError(_text_message(frame)) from error
        raise
    _check_finite(X.data if issparse(X) else X, "X", ", or impute them")
    return X


def doubt_index(X: Any, y: Any) -> None:
    """Warn if y has the index of X in another order. A pipeline may have reset X's."""
    if hasattr(X, "iloc") and hasattr(y, "iloc") and len(X) == len(y):
        is_moved = not X.index.equals(y.index) and y.index.isin(X.index).all()
        if is_moved:
            warn(
                "y has the index of X in another order, but rows are matched by "
                "position. If the index is right, pass y.loc[X.index]. If the "
                "positions are, as after a step that resets the index, pass "
                "y.to_numpy().",
                QuantileCIWarning,
            )


def _doubt_categories(X: Any) -> None:
    """Warn of categories that are numbers, since they get one slope."""
    if isinstance(frame := wrap_frame(X, "X"), nw.DataFrame):
        kinds = frame.schema.items()
        names = [
            repr(name) for name, kind in kinds if kind in (nw.Categorical, nw.Enum)
        ]
        if names:
            warn(
                f"X has categories in {', '.join(names)}, which are taken as numbers, "
                "with one slope. Encode them with OneHotEncoder(drop='first') or, if "
                "that is what you want, convert them with astype(float).",
                QuantileCIWarning,
            )


def _read_target_column(X: Any, y: Any, n_rows: int, owner: str) -> Column:
    """Return a column with one finite float for each row."""
    if y is None:
        raise ValueError(f"{owner} requires y to be passed, but the target y is None.")
    shape = y.shape if hasattr(y, "shape") else np.shape(np.asarray(y, dtype=object))
    if len(shape) == 2 and shape[1] > 1:
        raise ValueError(
            f"y has {shape[1]} columns, but {owner} takes one target. Fit one for each."
        )
    doubt_index(X, y)
    column = read_flat(column_or_1d(y, warn=True) if len(shape) == 2 else y, "y")
    if column.unit.kind != "number":
        held = (
            "integers beyond 2**53"
            if column.unit.kind == "integer"
            else column.unit.noun
        )
        raise TypeError(
            f"y holds {held}, but {owner} needs floats. Convert it, say to seconds."
        )
    values = column.floats()
    _check_finite(values, "y", "")
    if len(values) != n_rows:
        raise ValueError(
            f"y has {len(values)} values for {n_rows} rows of X. Pass one for each row."
        )
    return replace(column, values=values)


def read_target(X: Any, y: Any, n_rows: int, owner: str) -> Floats:
    """Return one finite number for each row."""
    return _read_target_column(X, y, n_rows, owner).values


def _check_size(X: Any, n_rows: int, has_intercept: bool) -> None:
    count = X.shape[1] + has_intercept
    if count > n_rows:
        raise ValueError(
            f"X has {n_rows} sample(s) for {count} coefficients, which they cannot "
            "determine. Collect more rows, or use fewer features."
        )
    if count > MAX_COEFFICIENTS:
        raise ValueError(
            f"X is too large: {count:,} coefficients are over the limit of "
            f"{MAX_COEFFICIENTS:,}, and their limits could not be found in time. Use "
            "fewer features: OneHotEncoder has min_frequency and max_categories."
        )
    if issparse(X) and X.shape[0] * X.shape[1] > MAX_DENSE_VALUES:
        raise ValueError(
            f"X is sparse, and too large to be made dense: its shape {X.shape} has "
            f"over {MAX_DENSE_VALUES:,} entries. Use fewer features or rows, or pass "
            "equal rows once with their counts as sample_weight."
        )


def _written_out(X: Floats, y: Floats, rows: Rows) -> tuple[Floats, Floats, Rows]:
    """Repeat each row as often as it is counted, since each copy is spread apart."""
    if rows.counts is None:
        return X, y, rows
    if (n_rows := int(rows.counts.sum())) * (X.shape[1] + 1) > _MAX_WRITTEN_VALUES:
        raise ValueError(
            f"With resolution, each of the {n_rows:,} rows that sample_weight counts "
            "gets a value of its own, and they are too many to hold. Fit a random "
            "sample of them, or use quantile_table with the features as keys."
        )
    repeats = np.arange(len(y)).repeat(rows.counts)
    # Counts of 1 still say that the order of the rows means nothing.
    rows = replace(rows.take(repeats), counts=np.ones(n_rows, np.int64))
    return X[repeats], y[repeats], rows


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
    for name in ("right_censored", "left_censored"):
        if name in facts.given:
            raise ValueError(
                f"{name} does not work with {owner}, which has no method for censored "
                "rows. Use quantile_table with the features as keys."
            )
    blank = BaseEstimator()
    features = read_features(blank, X, reset=True)
    _doubt_categories(X)
    column = _read_target_column(X, y, features.shape[0], owner)
    target, step = column.values, read_resolution(resolution, column)
    rows = read_rows(X, len(target), facts, is_serial)
    if rows.counts is not None and not (is_kept := rows.counts > 0).all():
        features, target, rows = features[is_kept], target[is_kept], rows.take(is_kept)
    _check_size(features, len(target), has_intercept)
    dense = features.toarray() if issparse(features) else features
    if step:
        check_spacing(Sample(np.sort(target)), step, column)
        dense, target, rows = _written_out(dense, target, rows)
    names = column_names(unwrap(X))
    labels = [*map(int, names)] if all(isinstance(x, Integral) for x in names) else []
    return Training(
        X=dense,
        y=target,
        rows=rows,
        features=vars(blank),
        labels=labels,
        resolution=step,
        width=column.unit.width,
    )
