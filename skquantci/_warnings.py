"""The package's warnings, and how many of one kind become a single warning."""

import inspect
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

MAX_LISTED = 3
_PACKAGE = str(Path(__file__).parent)


class QuantileCIWarning(UserWarning):
    """The base of every warning that skquantci issues."""


class InsufficientSampleWarning(QuantileCIWarning):
    """The sample cannot support a limit, which is infinite or the support's bound."""


class ExtrapolationWarning(QuantileCIWarning):
    """A limit lies beyond the sample's reach, and rests on the tail being smooth."""


class ConstantDataWarning(QuantileCIWarning):
    """All values are equal, so finite limits equal that value."""


class CalibrationWarning(QuantileCIWarning):
    """The bootstrap could not resolve the level that a limit needs."""


class BandwidthWarning(QuantileCIWarning):
    """A bandwidth's exponent is outside the range that its theorem assumes."""


class DependenceWarning(QuantileCIWarning):
    """The rows depend on one another more than the interval allows for."""


class CensoringWarning(QuantileCIWarning):
    """Censoring, or a histogram's open bucket, hides a limit or the estimate."""


class BucketWarning(QuantileCIWarning):
    """Finer buckets, not more data, would shorten a histogram's interval."""


class Note(NamedTuple):
    """A warning that is not issued yet, so that it can cross between processes."""

    category: type[QuantileCIWarning]
    message: str


def warn(message: str, category: type[QuantileCIWarning]) -> None:
    """Issue a warning that points at the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def digest(notes: Iterable[Note]) -> dict[type[QuantileCIWarning], list[str]]:
    """List each category's distinct messages."""
    messages: dict[type[QuantileCIWarning], list[str]] = {}
    for category, message in dict.fromkeys(notes):
        messages.setdefault(category, []).append(message)
    return messages


def issue(notes: Iterable[Note]) -> None:
    """Issue one warning for each category among the notes."""
    for category, lines in digest(notes).items():
        if (more := len(lines) - MAX_LISTED) > 0:
            lines[MAX_LISTED:] = [f"... and {more} more like these."]
        warn("\n".join(lines), category)
