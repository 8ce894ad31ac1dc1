"""What released versions pickled still opens, and gives the answers that it gave."""

import lzma
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from sklearn.base import clone

from skquantci import DependenceWarning, QuantileRegressionCI
from tests.cases import quietly
from tests.storage.make_fixtures import FOLDER, answers, inputs, models

pytestmark = [
    quietly,
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]
DATA = inputs()
PAST_64_BITS = re.compile(r"\d{21,}")
# A summary of 0.2.0 printed all the digits of these.
CENSORING_POINT = re.compile(r"(?<=[<>])\d+\.\d{7,}")
STORED = {
    f"{path.name.removesuffix('.pickle.xz')}-{index}-{entry[1]}": entry
    for path in sorted(FOLDER.glob("*.pickle.xz"))
    for index, entry in enumerate(pickle.loads(lzma.decompress(path.read_bytes())))
}
# Regressions with their data and answers, a fit that warns, and a summary.
MORE = pickle.loads(lzma.decompress((FOLDER / "0.3.0-more.xz").read_bytes()))


def assert_entries_hold(found, expected):
    is_interpolated = "nyblom" in expected.get("summary", "")
    for key, value in expected.items():
        is_reread = is_interpolated and key in ("interval", "far interval")
        if is_reread and {*map(type, value)} == {int}:
            origin = value[0]
            assert_holds(
                [float(end - origin) for end in found[key]],
                [float(end - origin) for end in value],
            )
        else:
            assert_holds(found[key], value)


def assert_text_holds(found, expected):
    if PAST_64_BITS.search(expected):
        assert PAST_64_BITS.split(found) == PAST_64_BITS.split(expected)
        assert_holds(*([*map(int, PAST_64_BITS.findall(x))] for x in (found, expected)))
    elif CENSORING_POINT.search(expected):
        shortened = CENSORING_POINT.sub(lambda x: f"{float(x[0]):.6g}", expected)
        assert found.split() == shortened.split()
    else:
        assert found == expected


def assert_holds(found, expected):
    """Compare nested values and their types. Dicts may have gained entries.

    The last bit of NumPy's exp and log depends on the processor. That shows in a
    difference that should be zero, and in an integer extrapolated past 64 bits. The
    last digits of Nyblom's weight depend on SciPy's release, and show in an integer
    that is interpolated afresh across billions of ticks.
    """
    assert type(found) is type(expected)
    if isinstance(expected, dict):
        assert_entries_hold(found, expected)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    elif isinstance(expected, int) and expected.bit_length() > 64:
        assert_holds(float(found), float(expected))
    elif isinstance(expected, str):
        assert_text_holds(found, expected)
    elif (array := np.asarray(expected)).dtype.kind == "f":
        finite = np.abs(array[np.isfinite(array)])
        noise = 1e-13 * np.median(finite) if finite.size else 0
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=noise, strict=True)
        assert np.array_equal(np.ma.getmask(found), np.ma.getmask(expected))
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
    else:
        assert (found, str(found)) == (expected, str(expected))


@pytest.mark.parametrize("key", STORED)
def test_release(key):
    stored, name, expected = STORED[key]
    thing = pickle.loads(stored)
    if isinstance(thing, Warning):
        assert thing.args == ("text",)
    for each in (thing, pickle.loads(pickle.dumps(thing))):
        found = answers(each, DATA.get(name))
        if "limits" in found and key.startswith("0.3.0"):  # its predictions' were wrong
            found["limits"][1] = expected["limits"][1]
        assert_holds(found, expected)


@pytest.mark.parametrize("entry", MORE["regressions"])
def test_a_regression_of_0_3_0(entry):
    stored, X, y, facts, interval, pvalues, summary = entry
    old = pickle.loads(stored)
    np.testing.assert_allclose(old.interval(0.8), interval, rtol=1e-9)
    np.testing.assert_allclose(old.pvalue(), pvalues, rtol=1e-9)
    assert str(old.summary()) == summary
    new = clone(old).fit(X, y, **facts)
    found, expected = (np.ptp(x.predict_limits(X[:50]), axis=0) for x in (old, new))
    assert np.isinf(found[np.isinf(expected[:, 0]), 0]).all()  # the rare category
    ratios = np.median(found, axis=0) / np.median(expected, axis=0)
    assert ratios[0] < 1.5
    assert (ratios > 0.99).all()  # it errs on the long side
    with pytest.raises(ValueError, match="Fit it again"):
        old.joint_pvalue()


def test_a_regression_of_0_4_0_has_the_joint_test_of_a_new_fit():
    olds = [
        pickle.loads(stored)
        for key, (stored, name, expected) in STORED.items()
        if key.startswith("0.4.0") and name == "rows" and "limits" in expected
    ]
    news = [model for model, _ in models() if isinstance(model, QuantileRegressionCI)]
    assert len(olds) > 1
    for old, new in zip(olds, news, strict=True):
        for between in (None, old.quantile):
            expected = new.joint_pvalue(between=between)
            np.testing.assert_allclose(old.joint_pvalue(between=between), expected)


def test_a_stored_dependence_problem_still_warns():
    stored, messages = MORE["warm-up"]
    with pytest.warns(DependenceWarning) as caught:
        pickle.loads(stored).interval()
    assert [str(each.message) for each in caught] == messages


def test_a_stored_summary_prints_but_has_no_numbers_to_export():
    summary = pickle.loads(MORE["summary"])
    assert summary.rows[0][-1] in str(summary)
    with pytest.raises(ValueError, match=r"summary\(\) again"):
        summary.to_frame()


def test_an_old_estimator_can_be_fitted_again():
    stored, name, _ = next(iter(STORED.values()))
    estimator = pickle.loads(stored)
    before = estimator.interval_
    assert estimator.fit(DATA[name]).interval_ == pytest.approx(before)


def test_intervals_of_0_1_0():
    """The file lists fitted estimators, each with its 80% interval at the time."""
    stored = (FOLDER / "0.1.0-intervals.pickle").read_bytes()
    for estimator, expected in pickle.loads(stored):
        found = estimator.interval(0.8)
        np.testing.assert_allclose(np.array(found).astype(float), expected, rtol=1e-9)
        assert np.all(estimator.pvalue(estimator.estimate_) > 0.2)
        assert type(estimator).__name__ in str(estimator.summary())


def test_the_support_for_0_1_0_is_loaded_only_for_its_pickles():
    path = str(FOLDER / "0.1.0-intervals.pickle")
    script = (
        "import pickle, sys, skquantci\n"
        "assert 'skquantci._storage.format_1' not in sys.modules\n"
        f"pickle.load(open({path!r}, 'rb'))[0][0].interval()"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=FOLDER.parents[2])
