"""What a table says about itself: one warning, and the kind of its limits."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from skquantci._inference.settings import Settings
from skquantci._input.dataset import Labels
from skquantci._math.arrays import Integers
from skquantci._warnings import (
    BucketWarning,
    CalibrationWarning,
    CensoringWarning,
    ConstantDataWarning,
    DependenceWarning,
    ExtrapolationWarning,
    InsufficientSampleWarning,
    Note,
    QuantileCIWarning,
    sorted_by_place,
    warn,
)

# The gravest comes first, and gives the table's one warning its class.
_TROUBLES = {
    DependenceWarning: "from data that are more dependent than was allowed for",
    CensoringWarning: "with a limit hidden by censoring",
    InsufficientSampleWarning: "with too few values for a reliable limit",
    ExtrapolationWarning: "with an extrapolated limit",
    CalibrationWarning: "with a level that the bootstrap could not resolve",
    BucketWarning: "with limits set by coarse buckets",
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
# A warning names this many more samples for each kind of trouble. It words further
# kinds in full while those texts have at most this many characters.
_MAX_NAMED = 3
_MAX_DETAILS = 700


def adjustment_columns(settings: Settings) -> tuple[str, ...]:
    """Name the columns that mark a table's limits as sequential or simultaneous."""
    names = []
    if settings.planned_size is not None:
        names.append("sequential")
    if settings.is_simultaneous:
        names.append("simultaneous")
    return tuple(names)


def _subjects(
    notes: list[Note], labels: Labels, samples: Integers
) -> tuple[list[str], int]:
    """Name the first few samples that some notes are about, and count them all."""
    subjects: dict[tuple[int, str], None] = {}
    for note in notes:
        places = np.ravel(samples[note.places]).tolist()
        # A note on one side of a comparison may be about the baseline.
        is_named_by_place = len(places) > 1 or note.subject == labels[places[0]]
        name = "" if is_named_by_place else note.subject
        subjects |= dict.fromkeys((place, name) for place in places)
    # Several rows can share one baseline.
    distinct = {name or place: (place, name) for place, name in subjects}
    first, *others = distinct.values()
    shown = [first, *sorted(others)[:_MAX_NAMED]]
    return [name or labels[place] for place, name in shown], len(distinct)


def _listed(names: list[str], count: int) -> str:
    listed = "; ".join(names)
    n_more = count - len(names)
    return f"{listed}; and {n_more} more" if n_more > 0 else listed


def _trouble(note: Note) -> str:
    return _OWN_TROUBLES.get(note.kind, _TROUBLES[note.category])


def _details(
    alike: Iterable[list[Note]], labels: Labels, samples: Integers
) -> list[str]:
    """Word each kind of note once, in full for as long as the warning stays short."""
    lines: list[str] = []
    told = set()  # the troubles that have had a line
    for notes in alike:
        names, count = _subjects(notes, labels, samples)
        trouble = _trouble(notes[0])
        line = notes[0].message
        if count > 1:
            line += f" The same trouble affects {_listed(names[1:], count - 1)}."
        if not lines or sum(map(len, [*lines, line])) <= _MAX_DETAILS:
            lines.append(line)
        elif trouble in told:
            lines.append(f"A related trouble affects {_listed(names[:1], count)}.")
        else:
            lines.append(f"Rows {trouble}: {_listed(names[:1], count)}.")
        told.add(trouble)
    return lines


def warn_once(
    notes: Sequence[Note],
    labels: Labels,
    samples: Integers,
    *,
    has_empty: bool,
    infinity_is_null: bool,
) -> None:
    """Warn of a table's notes, if there are any.

    Their places are those of its rows, and ``samples`` has each row's among ``labels``.
    """
    if not notes:
        return
    by_gravity = sorted(
        sorted_by_place(notes), key=lambda x: [*_TROUBLES].index(x.category)
    )
    alike = defaultdict(list)
    rows_by_trouble = defaultdict(list)
    for note in by_gravity:
        alike[note.category, note.kind].append(note)
        rows_by_trouble[_trouble(note)].append(note.places)
    tally = ", and ".join(
        f"{len(np.unique(np.hstack(rows)))} {trouble}"
        for trouble, rows in rows_by_trouble.items()
    )
    lines = [f"The table has {len(samples)} row(s), including {tally}."]
    if has_empty:
        lines.append(
            "Where a size is 0 there were no values, and the estimate is missing."
        )
    categories = [category for category, _ in alike]
    has_infinity = (
        InsufficientSampleWarning in categories or CensoringWarning in categories
    )
    if infinity_is_null and has_infinity:
        lines.append("This type of column has no infinity, so null stands for it.")
    lines += _details(alike.values(), labels, samples)
    warn("\n".join(lines), categories[0])
