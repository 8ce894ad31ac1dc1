"""What a pickle holds today."""

import copy
import io
import pickle
import warnings
from datetime import datetime
from zoneinfo import ZoneInfo

import joblib
import pytest
import pytz
import skops.io
from dateutil import tz

import skquantci
from skquantci import QuantileCI
from tests.cases import ESTIMATORS, make, quietly
from tests.storage.make_fixtures import answers, inputs, things
from tests.storage.test_releases import assert_holds

pytestmark = quietly
DATA = inputs()


@pytest.fixture(scope="module")
def everything():
    with warnings.catch_warnings(action="ignore", category=skquantci.QuantileCIWarning):
        return list(things())


def through_joblib(thing):
    file = io.BytesIO()
    joblib.dump(thing, file)
    return joblib.load(io.BytesIO(file.getvalue()))


def through_skops(thing):
    stored = skops.io.dumps(thing)
    return skops.io.loads(stored, trusted=skops.io.get_untrusted_types(data=stored))


@pytest.mark.parametrize("trip", [through_joblib, copy.deepcopy, through_skops])
def test_round_trips(trip, everything):
    for thing, name in everything:
        X = DATA.get(name)
        assert_holds(answers(trip(thing), X), answers(thing, X))


def test_a_pickle_names_no_private_class(everything):
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    x, histogram = DATA["floats"], skquantci.Histogram([5, 5], [0, 1, 2])
    newer = [
        histogram,
        *(make(name).fit(x) for name in ESTIMATORS),
        QuantileCI().fit(histogram),
        QuantileCI().fit(x, clusters=DATA["tied"]),
        QuantileCI().fit(x, right_censored=DATA["tied"] > 5),
        skquantci.SmoothedBootstrapQuantileCI().fit([*x, *(x + 1e6)]),
    ]
    Recorder(io.BytesIO(pickle.dumps([everything, newer]))).load()
    ours = {each for each in names if each[0].startswith("skquantci")}
    assert ("skquantci", "QuantileCI") in ours
    assert ours <= {("skquantci", name) for name in skquantci.__all__}
    assert not [module for module, _ in names if module.startswith(("pandas", "pytz"))]


def test_a_later_format_asks_for_an_upgrade():
    state = QuantileCI().__getstate__()
    state["_skquantci_format"] += 1
    with pytest.raises(ValueError, match="Upgrade skquantci"):
        QuantileCI().__setstate__(state)


@pytest.mark.parametrize("library", [ZoneInfo, pytz.timezone, tz.gettz])
def test_the_repeated_hour_keeps_its_offset(library):
    moment = datetime.fromtimestamp(1_792_891_800, library("Europe/Paris"))
    assert str(moment) == "2026-10-25 02:30:00+01:00"
    stored = pickle.dumps(QuantileCI().fit([moment] * 20))
    assert str(pickle.loads(stored).estimate_) == str(moment)


def test_pytz_keeps_its_own_rules():
    moment = pytz.timezone("America/New_York").localize(datetime(2050, 7, 1))
    fitted = through_skops(QuantileCI().fit([moment] * 20))
    assert str(fitted.estimate_) == str(fitted.interval().low) == str(moment)
