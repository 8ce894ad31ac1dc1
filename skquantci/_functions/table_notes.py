"""What a table says about itself: one warning, and what its limits promise."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from skquantci._inference.settings import Settings
from skquantci._input.dataset import Labels
from skquantci._math.arrays import Integers
from skquantci._warnings import (
    CalibrationWarning,
    CensoringWarning,
    ConstantDataWarning,
    DependenceWarning,
    ExtrapolationWarning,
    InsufficientSampleWarning,
    Note,
    QuantileCIWarning,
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
    QuantileCIWarning: "from values that are coarser than resolution",
}
# These kinds of note are not what their class suggests.
_OWN_TROUBLES = {
    "short runs": "from runs that are too short",
    "unequal runs": "from runs of unequal length",
    "rounding": "with limits set by rounding",
    "warm-up": "with a start that differs from the rest",
}
_MAX_NAMED = 10


def promises_of(settings: Settings) -> tuple[str, ...]:
    """Name the columns that mark a table's limits as more than plain ones."""
    holds = {
        "sequential": settings.planned_size is not None,
        "simultaneous": settings.is_simultaneous,
    }
    return tuple(name for name in holds if holds[name])


def _paragraph(notes: list[Note], labels: Labels, samples: Integers) -> str:
    """Give the first of some like notes in full, and name the others' samples."""
    own = np.unique(samples[np.hstack([note.places for note in notes])])[1:].tolist()
    if not own:
        return notes[0].message
    names = "; ".join(labels[place] for place in own[:_MAX_NAMED])
    more = f"; and {len(own) - _MAX_NAMED} more" * (len(own) > _MAX_NAMED)
    return f"{notes[0].message} Likewise for {names}{more}."


def warn_once(
    notes: Sequence[Note],
    labels: Labels,
    samples: Integers,
    has_empty: bool,
    infinity_is_null: bool,
) -> None:
    """Warn of a table's notes, if there are any.

    Their places are those of its rows, and ``samples`` has each row's among ``labels``.
    """
    if not notes:
        return
    alike, rows = defaultdict(list), defaultdict(list)
    for note in sorted(in_order(notes), key=lambda x: [*_TROUBLES].index(x.category)):
        alike[note.category, note.kind].append(note)
        rows[_OWN_TROUBLES.get(note.kind, _TROUBLES[note.category])].append(note.places)
    tally = "; ".join(
        f"{len(np.unique(np.hstack(x)))} {why}" for why, x in rows.items()
    )
    lines = [f"Of the table's {len(samples)} row(s): {tally}."]
    if has_empty:
        lines.append(
            "Where a size is 0 there were no values, and the estimate is missing."
        )
    categories = [category for category, _ in alike]
    if infinity_is_null and {InsufficientSampleWarning, CensoringWarning} & {
        *categories
    }:
        lines.append("This type of column has no infinity, so null stands for it.")
    lines += [_paragraph(each, labels, samples) for each in alike.values()]
    warn("\n".join(lines), categories[0])
