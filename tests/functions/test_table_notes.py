"""A table keeps every row, and says each thing about them once."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skquantci import (
    CensoringWarning,
    DependenceWarning,
    ExtrapolationWarning,
    InsufficientSampleWarning,
    QuantileCI,
    comparison_table,
    quantile_table,
)


@pytest.fixture
def suite(rng):
    index = pd.MultiIndex.from_product([[*"abc"], ["new", "newer", "old"], range(200)])
    frame = index.to_frame(index=False, name=["name", "side", "row"])
    return frame.assign(x=rng.lognormal(0.2 * (frame.side != "old"), 0.5))


@pytest.mark.parametrize("simultaneous", [False, True])
@pytest.mark.parametrize(
    "library", [pd.DataFrame, lambda x: pl.from_pandas(x).lazy()], ids=["eager", "lazy"]
)
@pytest.mark.parametrize("lost", [["new"], ["old"], ["new", "newer"], ["new", "old"]])
@pytest.mark.parametrize("is_nan", [False, True])
def test_a_side_that_is_missing(is_nan, lost, library, simultaneous, suite):
    def table(frame):
        how = {"variant": "side", "baseline": "old", "by": "name", "nan_policy": "omit"}
        found = comparison_table(
            library(frame), "x", 0.5, simultaneous=simultaneous, **how
        )
        return found if isinstance(found, pd.DataFrame) else found.to_pandas()

    is_lost = (suite.name == "b") & suite.side.isin(lost)
    with pytest.warns(InsufficientSampleWarning, match="no values.*name='b'"):
        found = table(
            suite.assign(x=suite.x.mask(is_lost)) if is_nan else suite[~is_lost]
        )
    assert [*zip(found.name, found.side, strict=True)] == [
        (name, side) for name in "abc" for side in ("new", "newer")
    ]
    assert found.high[2] == np.inf
    assert found.estimate.isna()[2]
    if lost != ["new"]:  # the others are then as if there were no such group
        others = table(suite[suite.name != "b"])
        for name in ("low", "high", "adjusted_pvalue"):
            assert found[name][found.name != "b"].tolist() == others[name].tolist()


def test_like_warnings_are_worded_once_with_their_groups(suite):
    with pytest.warns(ExtrapolationWarning) as caught:
        quantile_table(suite[suite.row < 50], "x", [0.01, 0.99], by="name")
    message = str(caught[0].message)
    assert message.count("is extrapolated") == 1
    assert all(f"name={name!r}" in message for name in "abc")


def test_a_table_that_was_roughly_sorted_is_told_so(suite, rng):
    frame = suite.iloc[np.argsort(suite.x + rng.normal(0, 0.1, len(suite)))]
    how = {"variant": "side", "baseline": "old"}
    with pytest.warns(DependenceWarning, match="sorted.*dependence='independent'"):
        comparison_table(frame, "x", 0.5, **how)
    found = comparison_table(frame, "x", 0.5, dependence="independent", **how)
    assert found.equals(
        comparison_table(suite.sample(frac=1, random_state=0), "x", 0.5, **how)
    )


def test_a_warning_names_no_quantile_that_was_not_asked_for(rng):
    bulk = np.convolve(rng.normal(size=5000), np.ones(9), "same")
    x = np.where(rng.random(5000) < 0.05, rng.exponential(100, 5000), bulk)
    with pytest.warns(DependenceWarning) as caught:
        QuantileCI(0.99).fit(x)
    assert "0.5" not in str(caught[0].message)


@pytest.mark.parametrize("quantile", [0.01, 0.99])
def test_a_probability_extrapolated_past_its_bound_is_told_of_support(quantile):
    x = np.random.default_rng(0).random(50)
    with pytest.warns(ExtrapolationWarning, match="support"):
        QuantileCI(quantile).fit(x)
    assert "support" in QuantileCI(quantile, support=(0, 1)).fit(x).method_


def test_a_warm_up_is_named_with_its_own_version_and_length(rng):
    lengths = {("a", "new"): 30, ("b", "old"): 60}
    index = pd.MultiIndex.from_product([[*"ab"], ["new", "old"], range(5), range(200)])
    frame = index.to_frame(index=False, name=["name", "side", "run", "row"])
    cold = [lengths.get(key, 0) for key in zip(frame.name, frame.side, strict=True)]
    frame["ms"] = rng.lognormal(0, 0.02, len(frame)) * np.where(frame.row < cold, 3, 1)
    how = {"variant": "side", "baseline": "old", "by": "name", "per_cluster": True}
    with pytest.warns(DependenceWarning) as caught:
        comparison_table(frame, "ms", 0.5, clusters=["side", "run"], **how)
    message = str(caught[0].message)
    assert re.search("first 3. rows.*name='a', side='new'", message)
    assert re.search(r"name='b', side='old' \(about the first 6.\)", message)
    assert "name='b', side='new'" not in message


def test_a_warning_of_many_troubles_stays_short(rng):
    sizes = np.repeat([1, 3, 60, 400, 400], 20)
    frame = pd.DataFrame({"service": np.arange(100).repeat(sizes)})
    kind = frame["service"] // 20
    series = rng.normal(size=len(frame)).cumsum()
    frame["ms"] = np.select([kind == 3, kind == 4], [series, 1], rng.random(len(frame)))
    frame["service"] = "a rather long name " + frame["service"].astype(str)
    with pytest.warns(DependenceWarning, match="from constant data") as caught:
        quantile_table(frame, "ms", [0.5, 0.99], by="service")
    assert len(str(caught[0].message)) < 1500


def test_a_second_kind_of_one_trouble_does_not_recount_its_rows(rng):
    # Censoring hides a limit in all five groups, and the estimate too in three.
    n_hidden = np.array([4, 4, 10, 10, 10]).repeat(100)
    frame = pd.DataFrame({"name": np.repeat([*"abcde"], 100), "x": rng.random(500)})
    frame["lost"] = frame.index % 100 < n_hidden
    frame["x"] = frame.x.mask(frame.lost, 1)
    options = {"by": "name", "right_censored": "lost", "dependence": "independent"}
    with pytest.warns(CensoringWarning, match="5 with a limit hidden") as caught:
        quantile_table(frame, "x", 0.95, **options)
    message = str(caught[0].message)
    assert message.count("with a limit hidden by censoring") == 1
    assert re.search("related trouble affects .*name='c'; and 2 more", message)


def test_dependence_takes_the_place_of_the_estimators(suite):
    serial = quantile_table(suite, "x", 0.5, estimator=QuantileCI(dependence="serial"))
    assert quantile_table(suite, "x", 0.5, dependence="serial").equals(serial)
    assert "n_effective" in serial
