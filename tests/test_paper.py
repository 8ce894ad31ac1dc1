"""A small seeded part of the paper's tables."""

import csv
import importlib
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from skquantci import BandwidthSearchCV

PAPER = Path(__file__).parents[1] / "examples" / "evidence" / "paper"
PAPER_TRIALS = 1000


@pytest.fixture(autouse=True)
def _scripts(monkeypatch):
    monkeypatch.syspath_prepend(PAPER)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interval", "distribution", "n", "quantile", "n_trials"),
    [
        ("I1", "lognormal", "30", "0.75", 1000),
        ("I2", "lognormal", "15", "0.75", 300),
        ("I3", "laplace", "15", "0.75", 500),
        ("I4", "normal", "30", "0.5", 200),
        ("BH", "normal", "15", "0.75", 2000),
        ("ELB", "lognormal", "15", "0.75", 500),
    ],
)
def test_cell(interval, distribution, n, quantile, n_trials):
    tables = importlib.import_module("tables_3_4")
    key = {
        "interval": interval,
        "distribution": distribution,
        "n": n,
        "quantile": quantile,
    }
    with (PAPER / "tables_3_4.csv").open(newline="") as file:
        (row,) = (r for r in csv.DictReader(file) if key.items() <= r.items())
    cell = float(quantile), distribution, interval, int(n)
    (figures,) = tables.tables_3_4(n_trials, 0, *cell)
    for end in ("lower", "upper"):
        ours, paper = figures[end], float(row[end])
        variance = ours * (1 - ours) / n_trials + paper * (1 - paper) / PAPER_TRIALS
        assert abs(ours - paper) < 3 * np.sqrt(variance)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interval", "distribution"), [("I1", "lognormal"), ("I3", "normal")]
)
def test_cells_that_differ_from_the_paper_match_its_algorithm(
    interval, distribution, rng
):
    misses, setting = map(importlib.import_module, ("misses", "setting"))
    estimator = clone(setting.ESTIMATORS[interval])
    estimator.set_params(quantile=0.75, confidence_level=0.9)
    gaps = []
    for x in setting.POPULATIONS[distribution].rvs((150, 15), random_state=rng):
        literal = misses.limits(x, interval, 0.75, 12, rng)
        gaps.append((estimator.fit(x).interval_ - literal) / np.ptp(literal))
    assert np.abs(np.mean(gaps, axis=0)).max() < 0.01


def test_table_2_chooses_as_four_one_sided_searches_do(rng):
    table = importlib.import_module("table_2")
    estimator, x = table.ESTIMATORS["I1"], rng.lognormal(size=15)
    expected = []
    for tail, side in table.LIMITS.values():
        one_sided = clone(estimator).set_params(
            confidence_level=1 - tail, alternative="less" if side > 0 else "greater"
        )
        expected.append(
            BandwidthSearchCV(one_sided, random_state=7).fit(x).best_params_
        )
    assert table.best_params(estimator, x, 7) == expected
