"""Every engine spreads rounded values as is done in memory."""

import numpy as np
import pyarrow as pa
import pytest

from skquantci import comparison_table, quantile_table
from tests.cases import make, quietly
from tests.lazy.test_engines import assert_same

pytestmark = quietly


@pytest.fixture
def table(rng):
    """Rounded values. A first bin holds several of "fine", but only one of "coarse"."""
    user = rng.integers(300, size=30_000)
    level = rng.lognormal(0, 0.1, 300)[user] * rng.lognormal(0, 0.3, 30_000)
    return pa.table(
        {
            "arm": rng.integers(2, size=30_000),
            "user": user,
            "fine": (600 * level).round(),
            "coarse": (4 * level).round(),
            "wait": (4 * level).round().astype("m8[ms]"),
        }
    )


def assert_same_comparisons(lazy, table, **options):
    options |= {"variant": "arm", "baseline": 0, "dependence": "independent"}
    arguments = ["fine", "coarse"], [0.5, 0.99]
    assert_same(comparison_table, lazy, table, *arguments, tolerance=1e-6, **options)


def test_comparisons(lazy, table):
    assert_same_comparisons(lazy, table.drop_columns("wait"))


@pytest.mark.parametrize("resolution", [None, 1])
def test_comparisons_with_clusters(polars_engine, table, resolution):
    assert_same_comparisons(
        polars_engine, table, clusters="user", resolution=resolution
    )


@pytest.mark.parametrize("name", ["automatic", "I4"])
def test_tables(polars_engine, table, name):
    estimator = make(name, resolution=1, dependence="independent")
    options = {"by": "arm", "estimator": estimator, "tolerance": 1e-6}
    assert_same(
        quantile_table, polars_engine, table, ["fine", "coarse"], 0.9, **options
    )


def test_times(polars_engine, table):
    options = {"clusters": "user", "resolution": np.timedelta64(1, "ms")}
    assert_same(quantile_table, polars_engine, table, "wait", 0.9, **options)


def test_values_that_lie_too_close_are_refused(polars_engine, table):
    with pytest.raises(ValueError, match="closer together than resolution"):
        quantile_table(polars_engine(table), "fine", 0.9, resolution=10)
