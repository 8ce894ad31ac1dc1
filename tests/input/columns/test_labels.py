"""Ordered categories, and the labels of columns."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from skquantci import (
    BandwidthSearchCV,
    InsufficientSampleWarning,
    IntervalDisplay,
    QuantileCI,
    QuantileClipper,
    compare_quantiles,
    quantile_table,
)
from tests.cases import make

LEVELS = ["poor", "fair", "good", "$great$"]  # a plot must not read $...$ as maths
CODES = [0] * 6 + [1] * 5 + [2] * 8 + [3]  # X(6), X(10), X(15) are 0, 1 and 2
GRADES = [LEVELS[code] for code in CODES]
ORDERED = {
    "pandas": lambda v: pd.Series(pd.Categorical(v, LEVELS, ordered=True)),
    "categorical": lambda v: pd.Categorical(v, LEVELS, ordered=True),
    "polars": lambda v: pl.Series(v, dtype=pl.Enum(LEVELS)),
    "Arrow": lambda v: pa.array(pd.Categorical(v, LEVELS, ordered=True)),
}
every_library = pytest.mark.parametrize("wrap", ORDERED.values(), ids=ORDERED)
X = ORDERED["pandas"](GRADES)


@every_library
@pytest.mark.parametrize("name", ["automatic", "nyblom", "hutson"])
def test_limits_are_exact_labels(name, wrap):
    fitted = make(name, nan_policy="omit", ties="ignore").fit(wrap([*GRADES, None]))
    fitted = pickle.loads(pickle.dumps(fitted))
    assert (fitted.estimate_, *fitted.interval_) == ("fair", "poor", "good")
    assert fitted.method_ == ("exact", "exact")
    assert fitted.pvalue("$great$") < 0.001 < fitted.pvalue("fair")
    assert fitted.transform(["good", "$great$"]).ravel().tolist() == [0, 1]
    assert fitted.transform(wrap(GRADES)).sum() == 1
    assert str(fitted.summary()).split()[-4:-1] == ["fair", "poor", "good"]


def test_a_limit_out_of_reach_is_the_last_label():
    with pytest.warns(InsufficientSampleWarning):
        fitted = QuantileCI([0.5, 0.9]).fit(X[:19])
    assert fitted.interval_.high.tolist() == ["good", "$great$"]
    assert fitted.method_.high[1] == "unbounded"


def test_numbers_follow_their_declared_order():
    grades = pd.Categorical([1] * 20 + [5] * 80, [5, 4, 3, 2, 1], ordered=True)
    assert QuantileCI(0.9).fit(grades).estimate_ == 1
    with pytest.raises(TypeError, match="ordered categories"):
        make("I3").fit(grades)


def test_ascending_numbers_stay_numbers():
    stars = pd.Categorical(range(1, 21), ordered=True)
    assert QuantileCI().fit(stars).interval_ == (6, 15)
    assert make("I3").fit(stars).interval_ == make("I3").fit(range(1, 21)).interval_
    assert compare_quantiles(stars, stars, 0.5).estimate == 0


@pytest.mark.parametrize(
    "call",
    [
        lambda: make("I4").fit(X),
        lambda: make("likelihood").fit(X),
        lambda: BandwidthSearchCV(make("I1")).fit(X),
        lambda: QuantileCI(estimate_method="linear").fit(X),
        lambda: QuantileCI().fit(X).score(X),
        lambda: QuantileCI().fit(X).pvalue("so-so"),
        lambda: QuantileCI().fit(CODES).transform(X),
        lambda: QuantileClipper().fit(X),
        lambda: compare_quantiles(X, X, 0.5),
    ],
)
def test_what_needs_distances_is_refused(call):
    with pytest.raises((TypeError, ValueError), match="ordered categories"):
        call()


@pytest.mark.parametrize("library", [pd, pl])
def test_tables_and_plots(library):
    grades = ORDERED[library.__name__](GRADES)
    frame = library.DataFrame({"grade": grades})
    table = quantile_table(frame, "grade", 0.5)
    assert table["low"].dtype == grades.dtype
    assert [table[name][0] for name in ("low", "estimate", "high")] == LEVELS[:3]
    fitted = QuantileCI().fit(grades)
    for display in (
        IntervalDisplay.from_table(table),
        IntervalDisplay.from_estimator(fitted, grades),
    ):
        assert [text.get_text() for text in display.ax_.get_xticklabels()] == LEVELS
        assert display.points_[0].get_xdata().tolist() == [1]
        plt.close(display.figure_)


def test_keys_follow_their_declared_order():
    frame = pa.table({"key": ORDERED["Arrow"](GRADES * 10), "x": np.arange(200.0)})
    assert quantile_table(frame, "x", 0.5, by="key")["key"].to_pylist() == LEVELS


def test_integer_labels_are_no_positions(rng):
    frame = pd.DataFrame(rng.normal([100, 0, 50], size=(400, 3)), columns=[1, 0, 2])
    fitted = QuantileCI().fit(frame)
    assert [row[0] for row in fitted.summary().rows] == ["1", "0", "2"]
    display = IntervalDisplay.from_estimator(fitted, frame, column=1)
    assert display.estimate[0] > 99
    plt.close(display.figure_)
    for step in (fitted, QuantileClipper().fit(frame)):
        with pytest.raises(ValueError, match="in that order"):
            step.transform(frame[[0, 1, 2]])


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(np.arange(90).reshape(30, 3), columns=["ms", "note", "note"]),
        pa.table([np.arange(30)] * 3, names=["ms", "note", "note"]),
    ],
)
def test_only_unused_columns_may_share_a_name(frame):
    assert len(quantile_table(frame, "ms", 0.5)) == 1
    with pytest.raises(ValueError, match="2 columns named 'note'"):
        quantile_table(frame, "ms", 0.5, by="note")
    with pytest.raises(ValueError, match="2 columns named 'note'"):
        QuantileCI().fit(frame)


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize("sequence", [list, tuple])
def test_values_among_the_keys_are_refused(library, sequence):
    frame = library.DataFrame({"a": [1, 2], "b": [1, 2], "x": [1, 2]})
    for not_a_name in (frame["b"], np.array([1, 2]), pl.col("b")):
        with pytest.raises(TypeError, match="by takes column names"):
            quantile_table(frame, "x", 0.5, by=sequence(["a", not_a_name]))


def test_numbers_are_not_bounded_by_their_categories():
    with pytest.warns(InsufficientSampleWarning):
        fitted = QuantileCI(0.99).fit(pd.Categorical([1, 2, 3] * 5, ordered=True))
    assert fitted.interval_ == (3, np.inf)
    assert fitted.pvalue(4) > 0.5


def test_arrow_dictionaries():
    table = quantile_table(pa.table({"grade": ORDERED["Arrow"](GRADES)}), "grade", 0.5)
    display = IntervalDisplay.from_table(table)
    assert display.points_[0].get_xdata().tolist() == [1]
    plt.close(display.figure_)
    chunks = [
        pa.DictionaryArray.from_arrays([0, 1], labels, ordered=True)
        for labels in (LEVELS[::2], LEVELS)
    ]
    with pytest.raises(ValueError, match="one dictionary"):
        QuantileCI().fit(pa.chunked_array(chunks))


def test_a_label_must_keep_its_place(rng):
    fitted = QuantileCI().fit(pd.DataFrame(rng.normal(size=(50, 2)), columns=[1, 2]))
    with pytest.raises(ValueError, match="in that order"):
        fitted.transform(pd.DataFrame({2: [0], 3: [0]}))


def test_a_tuple_may_be_a_label():
    tuples = pd.Categorical([(1, "a"), (2, "b")] * 20, ordered=True)
    fitted = QuantileCI(0.2).fit(tuples)
    assert fitted.pvalue(fitted.estimate_) == 1
