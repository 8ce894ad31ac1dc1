"""Many short samples solved together give what each gives alone."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

from skquantci import OrderStatisticQuantileCI, QuantileCI, quantile_table
from skquantci._inference import batching

SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "heavy": lambda rng, n: rng.pareto(0.5, n),
    "rounded": lambda rng, n: rng.lognormal(2, 1, n).round(),
    "ratings": lambda rng, n: rng.integers(1, 4, n) * 1.0,
    "mostly zero": lambda rng, n: rng.random(n) * (rng.random(n) < 0.15),
    "constant": lambda rng, n: np.full(n, 2.5),
    "two modes": lambda rng, n: rng.random(n) + 1e5 * (rng.random(n) < 0.5),
    "wild": lambda rng, n: rng.choice([1, 1e300, -1e300], n) * rng.random(n),
    "drifting": lambda rng, n: rng.normal(size=n).cumsum(),
    "sorted": lambda rng, n: np.sort(rng.random(n)),
    "missing": lambda rng, n: np.where(rng.random(n) < 0.1, np.nan, rng.random(n)),
}
estimators = st.builds(
    lambda rule, **options: (
        OrderStatisticQuantileCI(method=rule, **options)
        if rule
        else QuantileCI(**options)
    ),
    rule=st.sampled_from([None, None, None, "exact", "nyblom", "hutson"]),
    quantile=st.lists(
        st.sampled_from([0.02, 0.25, 0.5, 0.9, 0.99]), min_size=1, max_size=3
    ),
    confidence_level=st.sampled_from([0.95, 0.6, 0.999]),
    alternative=st.sampled_from(["two-sided", "two-sided", "less", "greater"]),
    ties=st.sampled_from(["auto", "auto", "ignore"]),
    estimate_method=st.sampled_from(["inverted_cdf", "linear"]),
    nan_policy=st.just("omit"),
)


def draw(rng, shape, sizes):
    """Draw mostly from one shape, and some samples from any."""
    names = [shape if rng.random() < 0.8 else rng.choice(list(SHAPES)) for _ in sizes]
    return [SHAPES[name](rng, n) for name, n in zip(names, sizes, strict=True)]


def both_ways(call):
    """Return the results with and without batches, whose warnings must be the same."""
    results, messages = [], []
    for least in (3, 10**9):
        with (
            pytest.MonkeyPatch.context() as patch,
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always")
            patch.setattr(batching, "MIN_SAMPLES", least)
            results.append(call())
        messages.append([(each.category, str(each.message)) for each in caught])
    assert messages[0] == messages[1]
    return results


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=8)
@given(
    estimator=estimators,
    n=st.sampled_from([1, 2, 7, 12, 40, 150, 400, 700]),
    seed=st.integers(0, 999),
)
def test_columns(shape, estimator, n, seed):
    X = np.column_stack(draw(np.random.default_rng(seed), shape, [n] * 25))
    X[0] = np.nan_to_num(X[0])
    if seed % 2:
        estimator.set_params(support=(np.nanmin(X), np.inf))

    def answers():
        fitted = clone(estimator).fit(X)
        return fitted.interval(0.8), fitted.pvalue(0.5), fitted.__getstate__()

    np.testing.assert_equal(*both_ways(answers))


def test_a_fit_holds_neither_the_columns_nor_their_batches(rng):
    X = rng.random((8000, 64))
    expected = QuantileCI(0.99).fit(X).interval(0.8)
    tracemalloc.start()
    fitted = QuantileCI(0.99).fit(X)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < X.nbytes / 4
    X[:] = 0
    np.testing.assert_equal(fitted.interval(0.8), expected)


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=6)
@given(
    estimator=estimators, n=st.sampled_from([1, 9, 30, 340]), seed=st.integers(0, 999)
)
def test_groups(shape, estimator, n, seed):
    rng = np.random.default_rng(seed)
    sizes = n + rng.poisson(0.8, 40)
    columns = {name: np.concatenate(draw(rng, shape, sizes)) for name in "ab"}
    frame = pd.DataFrame(columns | {"key": rng.permutation(40).repeat(sizes)})
    if seed % 2:
        frame = pl.from_pandas(frame)
    quick, plain = both_ways(
        lambda: quantile_table(
            frame, ["a", "b"], estimator.quantile, by="key", estimator=estimator
        )
    )
    assert quick.equals(plain)


@pytest.mark.parametrize(
    ("value", "cause"),
    [(np.nan, "has 1 missing"), (np.inf, "contains infinity"), (-1, "holds -1")],
)
def test_an_error_names_the_first_sample_that_has_it(value, cause, rng):
    X, estimator = rng.random((30, 50)), QuantileCI(support=(0, 1))
    X[3, [11, 17]] = value
    with pytest.raises(ValueError, match=f"column 11 {cause}"):
        estimator.fit(X)
    frame = pd.DataFrame(X).melt()
    with pytest.raises(ValueError, match=f"variable=11 {cause}"):
        quantile_table(frame, "value", 0.5, by="variable", estimator=estimator)
