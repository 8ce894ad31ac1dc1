"""Numbers in every container, with missing values, counts and bad input."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from skquantci import QuantileCI, compare_quantiles
from tests.cases import every_class, make

VALUES = [(7 * i) % 20 for i in range(20)]  # 0 to 19, shuffled
WITH_MISSING = [None, *VALUES[:9], None, None, *VALUES[9:], None, None]
EXPECTED = QuantileCI().fit(np.arange(20.0)).interval_


def read_only(values):
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


CONTAINERS = {
    "list": list,
    "tuple": tuple,
    "read-only": read_only,
    "float32": lambda v: np.array(v, dtype=np.float32),
    "objects": lambda v: np.array(v, dtype=object),
    "masked": lambda v: np.ma.masked_equal([-1 if x is None else x for x in v], -1),
    "Decimal": lambda v: [Decimal("NaN" if x is None else x) for x in v],
    "Fraction": lambda v: [Fraction(x) if x else x for x in v],
    "pandas": pd.Series,
    "pandas Int64": lambda v: pd.Series(v, dtype="Int64"),
    "pandas Float32": lambda v: pd.Series(v, dtype="Float32"),
    "pandas Arrow": lambda v: pd.Series(v, dtype="int32[pyarrow]"),
    "pandas Arrow float": lambda v: pd.Series(v, dtype="double[pyarrow]"),
    "pandas category": lambda v: pd.Series(v, dtype="category"),
    "pandas NA": lambda v: pd.Series([pd.NA if x is None else x for x in v]),
    "pandas array": lambda v: pd.array(v, dtype="Int64"),
    "pandas index": lambda v: pd.Index(v, dtype="Int64"),
    "pandas frame": lambda v: pd.DataFrame({"a": pd.array(v, dtype="UInt8")}),
    "polars": pl.Series,
    "polars float": lambda v: pl.Series("a", v, dtype=pl.Float32),
    "polars Decimal": lambda v: pl.Series(v).cast(pl.Decimal(10, 2)),
    "polars frame": lambda v: pl.DataFrame({"a": v}),
    "Arrow table": lambda v: pa.table({"a": v}),
}
every_container = pytest.mark.parametrize("wrap", CONTAINERS.values(), ids=CONTAINERS)


@every_container
def test_containers(wrap):
    fitted = QuantileCI().fit(wrap(VALUES))
    np.testing.assert_array_equal(np.ravel(fitted.interval_), EXPECTED)
    assert np.abs(fitted.transform(wrap(VALUES))).sum() == 12


@every_container
def test_missing_values_are_refused_or_omitted(wrap):
    with pytest.raises(ValueError, match=r"5 missing value.*nan_policy='omit'"):
        QuantileCI().fit(wrap(WITH_MISSING))
    fitted = QuantileCI(nan_policy="omit").fit(wrap(WITH_MISSING))
    np.testing.assert_array_equal(np.ravel(fitted.interval_), EXPECTED)
    assert fitted.n_samples_ == 20


@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.uint64, np.float16, ">f8"])
def test_dtypes(dtype):
    assert QuantileCI().fit(np.array(VALUES, dtype=dtype)).interval_ == EXPECTED


@every_class
def test_omission_is_column_by_column_and_changes_no_input(name):
    X = np.column_stack((np.array(WITH_MISSING, dtype=float), np.arange(25.0)[::-1]))
    original = X.copy()
    fitted = make(name, nan_policy="omit").fit(X)
    np.testing.assert_array_equal(X, original)
    assert fitted.n_samples_.tolist() == [20, 25]
    assert fitted.interval_.low[0] == make(name).fit(VALUES).interval_.low


@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        ([], ValueError, "empty"),
        (np.empty((5, 0)), ValueError, "empty"),
        (pd.DataFrame({"a": []}), ValueError, "empty"),
        ([1.0, np.inf], ValueError, "infinity"),
        ([-np.inf, 1.0, np.nan], ValueError, "infinity"),
        ([np.nan, np.nan], ValueError, "0 sample"),
        (["1", "2"], ValueError, "text"),
        ([1, "2", None], ValueError, "text, such as '2'"),
        (
            pd.DataFrame({"a": [1, 2], "city": ["x", "y"]}),
            ValueError,
            "'city' holds text",
        ),
        (
            pl.DataFrame({"a": [1, 2], "city": ["x", "y"]}),
            ValueError,
            "'city' holds text",
        ),
        (pd.Series(["x", "y"], dtype="category"), ValueError, "text"),
        (pl.Series([[1], [2]]), ValueError, "needs numbers"),
        ([1j, 2], ValueError, "Complex"),
        ([1j, None], ValueError, "Complex"),
        ([{}, 2], TypeError, "no number"),
        (sparse.eye(3).tocsr(), TypeError, "sparse"),
        (pd.MultiIndex.from_arrays([[1, 2], [3, 4]]), TypeError, "get_level_values"),
        (np.ones((3, 3, 3)), ValueError, "3 dimensions"),
        ([[1, 2], [3]], ValueError, "different lengths"),
        ({1, 2, 3}, ValueError, "got one set"),
        (3.0, ValueError, "got one float"),
    ],
)
def test_bad_data(X, error, message):
    with pytest.raises(error, match=message):
        QuantileCI(nan_policy="omit").fit(X)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 0.5, 2], "whole counts; got 0.5.*independent observations"),
        ([1, -1, 2], "negative"),
        ([1, None, 2], "missing"),
        ([1, 2], "2 entries for 3 rows"),
        ([0, 0, 0], "zero"),
        ([2**60, 1, 1], "limit of 2"),
        (np.ones((3, 2)), "1-D"),
    ],
)
def test_bad_counts(weights, message):
    with pytest.raises(ValueError, match=message):
        QuantileCI().fit([1, 2, 3], sample_weight=weights)


def test_rows_counted_zero_times_are_absent():
    weights = pl.Series([1.0] * 20 + [0, 0])
    fitted = QuantileCI().fit([*VALUES, np.nan, np.inf], sample_weight=weights)
    assert fitted.interval_ == EXPECTED


def test_series_keep_their_name():
    for series in (pd.Series(VALUES, name="ms"), pl.Series("ms", VALUES)):
        assert QuantileCI().fit(series).feature_names_in_.tolist() == ["ms"]


@pytest.mark.parametrize(
    "wrap", [np.asarray, lambda v: pd.Series(v, dtype="Float32"), pl.Series]
)
def test_float32_ties_with_the_decimal_it_stands_for(wrap):
    wide = np.repeat([0.1, 0.2, 0.3], 100)
    narrow = wrap(wide.astype(np.float32))
    fitted = QuantileCI(support=(0, 0.3)).fit(narrow)
    assert fitted.pvalue(0.2) == 1
    assert fitted.transform([0.1999999999, 0.2, 1e200]).ravel().tolist() == [-1, 0, 1]
    assert str(fitted.summary()).split()[-4:-1] == ["0.2"] * 3
    assert compare_quantiles(narrow, wide, 0.5).pvalue == 1
    assert compare_quantiles(wide, narrow, 0.5).pvalue == 1


def test_names_reach_summaries_and_messages_but_do_not_bind_flat_input():
    fitted = QuantileCI().fit(pd.DataFrame({2023: VALUES, 2024: VALUES}))
    assert str(fitted.summary()).splitlines()[-1].startswith("2024")
    with pytest.raises(ValueError, match="column 'ms' has 5 missing"):
        QuantileCI().fit(pd.Series(WITH_MISSING, name="ms"))
    fitted = QuantileCI().fit(pd.Series(VALUES, name="ms"))
    assert fitted.score(VALUES) == fitted.score(pd.Series(VALUES, name="other"))
