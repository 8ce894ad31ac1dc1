"""One warning for a whole table."""

from collections import Counter
from collections.abc import Sequence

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


def warn_once(
    rows: Sequence[list[Note]], has_empty: bool, infinity_is_null: bool
) -> None:
    """Warn of the notes on each row, if there are any."""
    # Many rows may share one list.
    lists, counts = {id(row): row for row in rows if row}, Counter[type]()
    for key, n_rows in Counter(map(id, filter(None, rows))).items():
        counts.update({note.category: n_rows for note in lists[key]})
    found = [category for category in _TROUBLES if counts[category]]
    if not found:
        return
    tally = "; ".join(f"{counts[each]} {_TROUBLES[each]}" for each in found)
    lines = [f"Of the table's {len(rows)} row(s): {tally}. See its method column."]
    if has_empty:
        lines.append(
            "Where a size is 0 there were no values, and the estimate is missing."
        )
    if infinity_is_null and (
        counts[InsufficientSampleWarning] or counts[CensoringWarning]
    ):
        lines.append("This type of column has no infinity, so null stands for it.")
    messages = digest(note for row in lists.values() for note in row)
    lines += [line for each in found for line in messages[each][:MAX_LISTED]]
    warn("\n".join(lines), found[0])
