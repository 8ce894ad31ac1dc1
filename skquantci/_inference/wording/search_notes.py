"""How clear a bandwidth search's choice is, in words for its summary and its plot."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from skquantci._math.arrays import Floats

_MIN_VALUES = 3  # with fewer, every value of a parameter is an end of its grid


def standard_errors(results: Mapping[str, Any]) -> Floats:
    """Return the standard error of each candidate's coverage error."""
    low = results["low_standard_error"]
    high = results["high_standard_error"]
    return np.asarray(np.hypot(low, high))


def _rival_notes(errors: Floats, best: int, standard_error: float) -> list[str]:
    """Count the candidates within one standard error of the winner, as is customary."""
    n_rivals = int(np.count_nonzero(errors <= errors[best] + standard_error)) - 1
    if not n_rivals:
        return []
    message = (
        f"{n_rivals} of the other {len(errors) - 1} candidates came within one "
        "standard error of the best one, so another seed may choose one of them. Fix "
        "the seed before you see the result."
    )
    return [message]


def _end_notes(candidates: Sequence[Mapping[str, Any]], best: int) -> list[str]:
    ends = []
    for name, chosen in candidates[best].items():
        values = {candidate[name] for candidate in candidates if name in candidate}
        if len(values) < _MIN_VALUES or not all(isinstance(x, Real) for x in values):
            continue
        if chosen == max(values):
            ends.append(f"the largest {name}")
        elif chosen == min(values):
            ends.append(f"the smallest {name}")
    if not ends:
        return []
    message = (
        f"The best candidate has {' and '.join(ends)} of the grid. You can try a wider "
        "param_grid, but the choice tends to follow the end of the grid. If you do, "
        "compare the old and the new best candidate with coverage_study."
    )
    return [message]


def choice_notes(results: Mapping[str, Any], rows: Sequence[int]) -> list[str]:
    """Describe the choice among the rows of ``cv_results_`` that one interval has."""
    rows = list(rows)
    best = int(np.asarray(results["rank_test_score"])[rows].argmin())
    errors = np.asarray(results["coverage_error"])[rows]
    standard_error = standard_errors(results)[rows[best]]
    candidates = [results["params"][row] for row in rows]
    return _rival_notes(errors, best, standard_error) + _end_notes(candidates, best)
