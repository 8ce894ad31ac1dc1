"""What the tables of quantiles and of shares have in common: from reports to a frame.

Both ask the same few questions of every sample: some quantiles, or some values.
"""

import math
from collections.abc import Callable
from itertools import chain
from typing import Any

import narwhals as nw
import numpy as np

from skquantci._functions.table_notes import adjustment_columns, warn_once
from skquantci._functions.table_output import build_frame, kinds_of, typed_values
from skquantci._inference.reports import Report, join_reports
from skquantci._inference.settings import Settings
from skquantci._inference.wording.results import describe_methods
from skquantci._input.dataset import Dataset
from skquantci._input.facts import Facts
from skquantci._math.curves import HIGH, LOW
from skquantci._parallel import Workers

_N_BLOCKS = 40


def output_names(question: str, settings: Settings, facts: Facts) -> tuple[str, ...]:
    """Name the table's own columns, which no key may share."""
    names = ["column", question, "n", "estimate", "low", "high", "method"]
    if settings.is_serial or facts.has_design:
        names.append("n_effective")
    return (*names, *adjustment_columns(settings))


def in_blocks(
    job: Callable[[list[Any]], list[Any]],
    items: list[Any],
    workers: Workers,
    seconds: float,
) -> list[Any]:
    """Run a job on blocks of some items. A worker is sent its own and no others."""
    size = math.ceil(len(items) / _N_BLOCKS)
    tasks = [(items[start : start + size],) for start in range(0, len(items), size)]
    return list(chain.from_iterable(workers(job, tasks, seconds)))


def tabulate(
    settings: Settings,
    data: Dataset,
    reports: list[list[Report]],
    question: dict[str, Any],
    *,
    source: nw.Series[Any],
    has_effective_sizes: bool,
) -> Any:
    """Return the frame of each sample's reports, and give its one warning.

    ``question`` has the column that tells a sample's rows apart, and ``source`` is a
    column of the type that the results are to have.
    """
    n_questions = len(reports[0])
    joined = join_reports([*zip(*reports, strict=True)], len(data))

    # The table's rows run through the questions of each sample in turn.
    def by_row(array: Any) -> Any:
        return array.T.ravel()

    places = np.arange(len(data)).repeat(n_questions)
    units = by_row(joined.unit).tolist()
    table = data.labels.keys_of(places)
    names_in_group = [name for name in data.names for _ in range(n_questions)]
    table["column"] = names_in_group * data.n_groups
    table |= question
    table["n"] = by_row(joined.n)
    if has_effective_sizes:
        table["n_effective"] = by_row(joined.size)
    for name, side in (("estimate", 0), ("low", LOW), ("high", HIGH)):
        table[name] = typed_values(by_row(getattr(joined, name)), units, source, side)
    low_methods = by_row(joined.low_method).tolist()
    high_methods = by_row(joined.high_method).tolist()
    table["method"] = [*map(describe_methods, low_methods, high_methods)]
    table |= dict.fromkeys(adjustment_columns(settings), np.ones(len(places), bool))

    notes = [
        note._replace(places=note.places * n_questions + index)
        for index, notes_of_question in enumerate(joined.notes)
        for note in notes_of_question
    ]
    is_typed = not kinds_of(units) <= {"number", "ordinal"}
    warn_once(
        notes,
        data.labels,
        places,
        has_empty=not joined.n.all(),
        infinity_is_null=is_typed and not source.implementation.is_pandas_like(),
    )
    return build_frame(source, table, settings)
