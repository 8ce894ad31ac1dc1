"""The warning classes, and the merging of many notes into a single warning."""

import inspect
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

# Work that will take longer than this is announced by a warning.
_LONG_SECONDS = 600
# A warning quotes this many messages, and counts the rest.
MAX_LISTED = 3
_PACKAGE_FOLDER = str(Path(__file__).parent)


class QuantileCIWarning(UserWarning):
    """Base class of all the warnings that skquantci issues.

    Filter this class to ignore all of them, or to turn all of them into errors. It is
    also issued itself where no subclass fits, such as for an argument that is probably
    a mistake, or before work that will take a long time.
    """


class InsufficientSampleWarning(QuantileCIWarning):
    """Warning issued when the sample cannot support a reliable limit.

    The limit is then infinite, equal to a bound of ``support``, or may miss more often
    than it should. Most often the sample is too small for the quantile and the
    confidence level. The message gives the cause, and says what to do about it.
    """


class ExtrapolationWarning(QuantileCIWarning):
    """Warning issued when a limit is extrapolated, and assumes a smooth tail.

    The sample has too few values in the tail for a distribution-free limit at this
    confidence level. Collect more data, or lower the confidence level. A bootstrap's
    extrapolated limit can miss too often even in a smooth tail, so prefer `QuantileCI`.
    """


class ConstantDataWarning(QuantileCIWarning):
    """Warning issued when all values are equal, or when clipping makes them equal.

    Any finite limit is then equal to that value, unless a positive ``resolution`` is
    given. Check that the data were not rounded or filled in.
    """


class CalibrationWarning(QuantileCIWarning):
    """Warning issued when a level is too extreme for the method to be trusted.

    Either the bootstrap could not resolve the confidence level, for example because it
    had too few resamples, or a limit or a p-value rests on smoothing, and the ranks of
    the data do not support it.
    """


class BandwidthWarning(QuantileCIWarning):
    """Warning issued when a bandwidth's exponent is outside the range of the theory.

    The theorem on the interval's coverage assumes a range for each exponent, so the
    coverage may suffer. To smooth more or less, change the bandwidth's factor instead.
    """


class DependenceWarning(QuantileCIWarning):
    """Warning issued when the rows seem more dependent than the interval allows for.

    The interval may then be too short. The message names the pattern that was found,
    such as similar neighbouring rows, a trend, a warm-up or a few very large clusters,
    and says what to do about it.
    """


class CensoringWarning(QuantileCIWarning):
    """Warning issued when censoring hides a limit or the estimate.

    A histogram's bucket with an infinite edge counts as censoring too. Ask for a
    quantile that is further from the censored end, or measure further out.
    """


class BucketWarning(QuantileCIWarning):
    """Warning issued when an interval is wide because a histogram's buckets are wide.

    Finer buckets would shorten the interval, while more data would not.
    """


class Note(NamedTuple):
    """A warning that has not been issued yet, and so can pass between processes."""

    category: type[QuantileCIWarning]
    message: str
    # The place of the sample that the note is about. If this is an array, the message
    # is about the first of those samples, and the others would have one like it.
    places: Any = 0
    # Notes of one category and kind differ only in their sample and its numbers.
    kind: str = ""
    # The name of the sample, where its place is not enough, as in a comparison of two.
    subject: str = ""


def warn(message: str, category: type[QuantileCIWarning]) -> None:
    """Issue a warning that points at the first caller outside the package."""
    frame = inspect.currentframe()
    stacklevel = 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        stacklevel += 1
    warnings.warn(message, category, stacklevel=stacklevel)


def sorted_by_place(notes: Iterable[Note]) -> list[Note]:
    """Sort notes by the place of the first sample that each is about."""
    return sorted(notes, key=lambda note: np.ravel(note.places)[0])


def _messages_by_category(
    notes: Iterable[Note],
) -> dict[type[QuantileCIWarning], dict[str, int]]:
    """Return each category's distinct messages, with the number of samples of each."""
    messages: dict[type[QuantileCIWarning], dict[str, int]] = {}
    for note in notes:
        counts = messages.setdefault(note.category, {})
        counts[note.message] = np.size(note.places)
    return messages


def issue(notes: Iterable[Note]) -> None:
    """Issue one warning for each category among the notes."""
    for category, counts in _messages_by_category(notes).items():
        lines = list(counts)[:MAX_LISTED]
        n_unlisted = sum(counts.values()) - len(lines)
        if n_unlisted:
            lines.append(f"... and {n_unlisted} more like these.")
        warn("\n".join(lines), category)


def warn_if_slow(seconds: float, task: str, cures: Sequence[str]) -> None:
    """Warn, before a task starts, if it will take long. ``cures`` would shorten it."""
    if seconds > _LONG_SECONDS:
        if seconds < 2 * 3600:
            duration = f"{seconds / 60:.0f} minutes"
        else:
            duration = f"{seconds / 3600:.0f} hours"
        warn(
            f"{task} will take roughly {duration} on one core. To shorten that, "
            f"{', or '.join(cures)}. verbose=1 shows its progress.",
            QuantileCIWarning,
        )
