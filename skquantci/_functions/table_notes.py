"""What a table says about itself: one warning, and what its limits promise."""

from collections.abc import Sequence

import numpy as np

from skquantci._inference.settings import Settings
from skquantci._warnings import (
    MAX_LISTED,
    CalibrationWarning,
    CensoringWarning,
    ConstantDataWarning,
    DependenceWarning,
    ExtrapolationWarning,
    InsufficientSampleWarning,
    Note,
    digest,
    in_order,
    warn,
)

# The gravest comes first, and gives the table's one warning its class.
_TROUBLES = {
    DependenceWarning: "from rows that are more dependent than was allowed for",
    CensoringWarning: "with a limit hidden by censoring",
    InsufficientSampleWarning: "with too few values for a limit",
    ExtrapolationWarning: "with an extrapolated limit",
    CalibrationWarning: "with a level that the bootstrap could not resolve",
    ConstantDataWarning: "from constant data",
}


def promises_of(settings: Settings) -> tuple[str, ...]:
    """Name the columns that mark a table's limits as more than plain ones."""
    holds = {
        "sequential": settings.planned_size is not None,
        "simultaneous": settings.is_simultaneous,
    }
    return tuple(name for name in holds if holds[name])


def warn_once(
    notes: Sequence[Note], n_rows: int, has_empty: bool, infinity_is_null: bool
) -> None:
    """Warn of a table's notes, if there are any. Their places are those of its rows."""
    if not notes:
        return
    notes = in_order(notes)
    is_noted = {category: np.zeros(n_rows, bool) for category in _TROUBLES}
    for note in notes:
        is_noted[note.category][note.places] = True
    counts = {category: int(marks.sum()) for category, marks in is_noted.items()}
    found = [category for category in _TROUBLES if counts[category]]
    tally = "; ".join(f"{counts[each]} {_TROUBLES[each]}" for each in found)
    lines = [f"Of the table's {n_rows} row(s): {tally}. See its method column."]
    if has_empty:
        lines.append(
            "Where a size is 0 there were no values, and the estimate is missing."
        )
    if infinity_is_null and (
        counts[InsufficientSampleWarning] or counts[CensoringWarning]
    ):
        lines.append("This type of column has no infinity, so null stands for it.")
    messages = digest(notes)
    lines += [line for each in found for line in [*messages[each]][:MAX_LISTED]]
    warn("\n".join(lines), found[0])
