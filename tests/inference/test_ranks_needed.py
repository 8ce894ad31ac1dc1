"""The ranks that a method asks for are all that its limits depend on."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skquantci._inference.needed_ranks import ranks_needed
from skquantci._inference.observing import observe
from skquantci._inference.solving import solve
from skquantci._input.columns.containers import read_flat
from skquantci._input.facts import Facts, read_rows
from skquantci._math.sample import Excerpt
from tests.cases import ESTIMATORS, make

# These draw from all rows, or take their standard deviation.
INEXACT = ("literal", "asinh", "global", "likelihood")
SHAPES = {
    "smooth": lambda rng, n: rng.lognormal(size=n),
    "lightly tied": lambda rng, n: rng.normal(size=n).round(2),
    "a mass": lambda rng, n: np.where(abs(x := rng.normal(size=n)) < 0.1, 0, x),
    "two modes": lambda rng, n: rng.random(n) + 1e4 * (rng.random(n) < 0.5),
    "capped": lambda rng, n: rng.normal(size=n).clip(-3, 2.5),
}


def only(sample, ranks):
    """Keep some ranks with both ends of their runs, and the extremes."""
    values = sample.at(ranks)
    firsts, lasts = (sample.values.searchsorted(values, s) for s in ("left", "right"))
    kept = np.unique([1, sample.n, *(firsts + 1), *lasts])
    return Excerpt(sample.at(kept), kept)


@pytest.mark.parametrize("name", [x for x in ESTIMATORS if not x.endswith(INEXACT)])
@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=4)
@given(
    seed=st.integers(0, 999),
    n=st.sampled_from([30, 300, 30_000]),
    quantile=st.sampled_from([0.003, 0.5, 0.9, 0.995]),
    is_clustered=st.booleans(),
)
def test_no_other_rank_is_read(name, shape, seed, n, quantile, is_clustered):
    rng = np.random.default_rng(seed)
    x = SHAPES[shape](rng, n)
    labels = (x.argsort().argsort() + rng.integers(n // 20, size=n)) // 3
    rows = read_rows(
        x, n, Facts(clusters=labels if is_clustered else None), is_serial=False
    )
    checked = make(name, quantile, estimate_method="linear")._settings()
    whole = observe(checked, read_flat(x, "x"), rows)
    ranks = ranks_needed(checked, whole, quantile, set(checked.tails))
    assert len(set(ranks)) < (3000 if name.startswith("I") else 400)

    part = whole._replace(sample=only(whole.sample, ranks))
    expected, found = (solve(checked, each, quantile) for each in (whole, part))
    assert found.estimate == expected.estimate
    assert found.interval(checked.tails) == expected.interval(checked.tails)
