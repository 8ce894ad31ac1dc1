"""Fitted attributes and methods."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from skquantci import (
    BandwidthWarning,
    CalibrationWarning,
    ConstantDataWarning,
    ExtrapolationWarning,
    IteratedBootstrapTCI,
    QuantileCI,
)
from tests.cases import every_bootstrap, every_class, every_method, make, quietly


@every_class
@pytest.mark.parametrize(
    "quantile", [0.4, [0.4], (0.3, 0.6), np.array([0.6, 0.3, 0.5])]
)
@pytest.mark.parametrize("shape", [(80,), (80, 1), (80, 2)])
def test_shapes_follow_numpy(name, quantile, shape, rng):
    X = rng.normal(size=shape)
    fitted = make(name, quantile).fit(X)
    expected = np.quantile(X, quantile, axis=0, method="inverted_cdf")
    np.testing.assert_array_equal(fitted.estimate_, expected, strict=True)
    for member in (*fitted.interval_, *fitted.method_, fitted.pvalue(0.0)):
        assert np.shape(member) == expected.shape
    if not expected.shape:
        assert type(fitted.interval_.low) is float


@every_class
def test_each_cell_equals_its_own_fit(name, rng):
    X = rng.normal(size=(80, 2))
    low, high = make(name, [0.3, 0.6]).fit(X).interval_
    assert (low[1, 0], high[1, 0]) == make(name, 0.6).fit(X[:, 0]).interval_


@pytest.mark.parametrize(
    ("name", "exponents"),
    [
        ("I1", {"inner": 1 / 3}),
        ("I2", {"outer": 1 / 5, "inner": 1 / 3}),
        ("I3", {"inner": 1 / 6, "studentizing": 1 / 2}),
        ("I4", {"outer": 2 / 19, "inner": 11 / 57, "studentizing": 1 / 2}),
        ("I1-kappa", {"inner": 1 / 3, "estimate": 1 / 2}),
    ],
)
def test_bandwidths_are_those_of_section_4(name, exponents, rng):
    fitted = make(name, scale=3.0, inner_factor=2).fit(rng.normal(size=50))
    expected = {step: 3 * 50**-exponent for step, exponent in exponents.items()}
    expected["inner"] *= 2
    assert fitted.scale_ == 3
    assert fitted.bandwidths_ == pytest.approx(expected)
    assert fitted.method_ == (name, name)


def test_calibrated_levels_give_the_single_bootstrap_the_same_limits(rng):
    x = rng.normal(size=50)
    iterated = make("I2").fit(x)
    level = 1 - iterated.calibrated_levels_.high
    single = make("I1", confidence_level=level, alternative="less").fit(x)
    assert single.interval_.high == pytest.approx(iterated.interval_.high)


def test_log_warp_is_the_interval_of_the_logs(rng):
    x = rng.lognormal(size=100)
    expected = np.exp(make("I4", 0.9).fit(np.log(x)).interval_)
    assert make("I4", 0.9, warp="log").fit(x).interval_ == pytest.approx(expected)


def test_transform_marks_below_inside_and_above():
    frame = pd.DataFrame({"a": np.arange(1.0, 21), "b": np.arange(101.0, 121)})
    fitted = make("exact", [0.5, 0.25], nan_policy="omit").set_output(
        transform="pandas"
    )
    new = pd.DataFrame({"a": [5.9, 6, 15, 15.1], "b": [100, np.nan, 108, 130]})
    marks = fitted.fit(frame).transform(new)
    assert list(marks) == ["a_q0.5", "a_q0.25", "b_q0.5", "b_q0.25"]
    assert marks["a_q0.5"].tolist() == [-1, 0, 0, 1]
    np.testing.assert_array_equal(marks["b_q0.25"], [-1, np.nan, 0, 1])


@pytest.mark.parametrize(
    ("alternative", "held_out", "loss"),
    [
        # Widened twofold about 12, (7, 18) is (2, 24); one-sided, (8, 17) is (4, 22).
        ("two-sided", 12, 22),
        ("two-sided", 25, 22 + 2 / 0.05),
        ("two-sided", 0, 22 + 2 * 2 / 0.05),
        ("less", 12, 0.05 * 10),
        ("less", 25, 0.95 * 3),
        ("greater", 3, 0.95),
    ],
)
def test_score(alternative, held_out, loss):
    fitted = make("exact", alternative=alternative).fit(np.arange(1, 25))
    assert fitted.score([held_out] * 8) == pytest.approx(-loss)
    assert fitted.score([held_out], sample_weight=[8]) == pytest.approx(-loss)


def test_summary_tells_large_values_apart_and_escapes_names(rng):
    frame = pd.DataFrame({"<b>t</b>": 1.8e9 + rng.normal(size=100)})
    fitted = QuantileCI().fit(frame)
    *_, estimate, low, high, method = str(fitted.summary()).splitlines()[-1].split()
    assert float(low) < float(estimate) < float(high)
    assert method == "nyblom"
    assert "&lt;b&gt;t" in fitted.summary()._repr_html_()
    assert "<b>" not in fitted.summary()._repr_html_()


@pytest.mark.parametrize("member", ["pvalue", "interval", "transform", "score"])
def test_members_need_a_fit(member):
    with pytest.raises(NotFittedError):
        getattr(QuantileCI(), member)(0.9)


def test_pvalue_broadcasts_and_checks(rng):
    fitted = QuantileCI([0.25, 0.75]).fit(rng.normal(size=200))
    table = fitted.pvalue([[-0.7], [0.7]])
    assert table[0, 0] > 0.05 > table[0, 1]
    assert table[1, 1] > 0.05 > table[1, 0]
    with pytest.raises(ValueError, match="broadcast"):
        fitted.pvalue([1, 2, 3])
    with pytest.raises(ValueError, match="missing"):
        fitted.pvalue(np.nan)


@every_method
def test_constant_data_give_zero_width_and_a_warning(name):
    with pytest.warns(ConstantDataWarning, match="All 35 values"):
        fitted = make(name).fit([4.2] * 35)
    assert fitted.interval_ == (4.2, 4.2)
    assert fitted.pvalue(4.2) == 1
    with pytest.warns(ConstantDataWarning):
        assert fitted.pvalue(4.3) < 1e-9


@every_bootstrap
def test_exponent_outside_its_theorem_warns(name, rng):
    with pytest.warns(
        BandwidthWarning, match="inner_exponent=0.22 is outside"
    ) as caught:
        make(name, inner_exponent=0.22).fit(rng.normal(size=100))
    assert caught[0].filename == __file__


def test_bootstrap_beyond_the_sample_says_so(rng):
    with pytest.warns(ExtrapolationWarning, match="n >= 368"):
        fitted = make("I3", 0.99).fit(rng.normal(size=100))
    assert np.isfinite(fitted.interval_).all()


def test_only_quantileci_is_said_to_hold_in_a_smooth_tail(rng):
    x = rng.normal(size=100)
    with pytest.warns(ExtrapolationWarning, match="QuantileCI is safer") as caught:
        make("I4", 0.99).fit(x)
    assert "smooth" not in str(caught.pop(ExtrapolationWarning).message)
    with pytest.warns(ExtrapolationWarning, match="only if the tail is smooth"):
        QuantileCI(0.99).fit(x)


def test_unresolved_levels_warn(rng):
    fitted = make("I4").fit(rng.normal(size=100))
    with pytest.warns(CalibrationWarning, match="Raise n_resamples"):
        fitted.interval(0.999)
    with pytest.warns(CalibrationWarning, match="saturated"):
        make("I2", 0.9, inner_factor=0.1).fit(rng.lognormal(size=40))


@quietly
@every_method
def test_pickle_is_whole_and_does_not_grow(name, rng):
    sizes = []
    for n in (1000, 3000) if "literal" in name else (10_000, 300_000):
        fitted = make(name, 0.9).fit(rng.normal(size=n))
        stored = pickle.dumps(fitted)
        assert pickle.loads(stored).interval(0.7) == fitted.interval(0.7)
        sizes.append(len(stored))
    assert sizes[1] < 1.1 * sizes[0] < 25_000


@pytest.mark.parametrize(
    "source",
    [int, np.random.default_rng, np.random.RandomState],
    ids=lambda s: s.__name__,
)
def test_random_state_repeats(source, rng):
    x = rng.normal(size=40)
    first, again, other = (
        make("I4", random_state=source(seed)).fit(x).interval_ for seed in (1, 1, 2)
    )
    assert first == again != other


def test_failed_refit_keeps_the_earlier_fit(rng):
    fitted = IteratedBootstrapTCI(n_resamples=100).fit(rng.normal(size=(50, 2)))
    before = dict(vars(fitted))
    with pytest.raises(ConstantDataWarning):  # raised late, as an error
        fitted.fit(np.ones((9, 3)))
    assert all(vars(fitted)[name] is value for name, value in before.items())
