"""The package's warnings, and how many of one kind become a single warning."""

import inspect
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_LONG_SECONDS = 600
MAX_LISTED = 3
_PACKAGE = str(Path(__file__).parent)


class QuantileCIWarning(UserWarning):
    """The base of every warning that skquantci issues."""


class InsufficientSampleWarning(QuantileCIWarning):
    """The sample cannot support a limit, which is infinite, a bound or doubtful."""


class ExtrapolationWarning(QuantileCIWarning):
    """A limit lies beyond the sample's reach, and rests on the tail being smooth."""


class ConstantDataWarning(QuantileCIWarning):
    """All values are equal, or clipping makes them so. Finite limits equal them."""


class CalibrationWarning(QuantileCIWarning):
    """The bootstrap could not resolve a level, or the data's ranks do not back it."""


class BandwidthWarning(QuantileCIWarning):
    """A bandwidth's exponent is outside the range that its theorem assumes."""


class DependenceWarning(QuantileCIWarning):
    """The rows depend on one another more than the interval allows for."""


class CensoringWarning(QuantileCIWarning):
    """Censoring, or a histogram's open bucket, hides a limit or the estimate."""


class BucketWarning(QuantileCIWarning):
    """Finer buckets, not more data, would shorten a histogram's interval."""


class Note(NamedTuple):
    """A warning that is not issued yet, so that it can cross between processes.

    ``places`` numbers the sample that it is about. If it is an array, the message is
    about the first of those samples, and the others have one like it. Notes of one
    category and ``kind`` differ only in their sample and its numbers. ``subject`` names
    that sample where its place alone does not, as in a comparison of two.
    """

    category: type[QuantileCIWarning]
    message: str
    places: Any = 0
    kind: str = ""
    subject: str = ""


def warn(message: str, category: type[QuantileCIWarning]) -> None:
    """Issue a warning that points at the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def in_order(notes: Iterable[Note]) -> list[Note]:
    """Sort notes by the sample that each is about."""
    return sorted(notes, key=lambda note: np.ravel(note.places)[0])


def _digest(notes: Iterable[Note]) -> dict[type[QuantileCIWarning], dict[str, int]]:
    """List each category's distinct messages, and how many each stands for."""
    messages: dict[type[QuantileCIWarning], dict[str, int]] = {}
    for note in notes:
        messages.setdefault(note.category, {})[note.message] = np.size(note.places)
    return messages


def issue(notes: Iterable[Note]) -> None:
    """Issue one warning for each category among the notes."""
    for category, counts in _digest(notes).items():
        lines = list(counts)[:MAX_LISTED]
        if more := sum(counts.values()) - len(lines):
            lines.append(f"... and {more} more like these.")
        warn("\n".join(lines), category)


def announce(seconds: float, task: str, cures: Sequence[str]) -> None:
    """Warn, before it starts, of work that will take long."""
    if seconds > _LONG_SECONDS:
        size, unit = (60, "minutes") if seconds < 7200 else (3600, "hours")
        warn(
            f"{task} will take roughly {seconds / size:.0f} {unit} on one core. To "
            f"shorten that, {', or '.join(cures)}. verbose=1 shows its progress.",
            QuantileCIWarning,
        )
