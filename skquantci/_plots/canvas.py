"""Getting axes to draw on, and writing the user's text on them as it is."""

import math
from collections.abc import Mapping
from typing import Any

# Without these, two dollar signs in a column's name would start a formula.
LITERAL = {"parse_math": False, "usetex": False}
GREY = "0.35"
REFERENCE = {"color": GREY, "linestyle": "--", "linewidth": 1}


def pyplot() -> Any:
    """Import matplotlib, which only plots need."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "skquantci's plots need matplotlib, which could not be imported. Install "
            "it with: pip install matplotlib"
        ) from error
    return plt


def check_axes(ax: Any) -> None:
    """Refuse, before any long work, what could not be drawn on."""
    if not isinstance(ax, pyplot().Axes | None):
        raise TypeError(f"ax must be None or one matplotlib Axes; got {ax!r}.")


def axes_or_new(ax: Any, size: tuple[float, float] = (6.4, 4.4)) -> Any:
    """Return ``ax``, or the axes of a new figure of ``size`` inches."""
    check_axes(ax)
    if ax is None:
        _, ax = pyplot().subplots(figsize=size, layout="constrained")
    return ax


def new_panels(count: int) -> list[Any]:
    """Return the axes of a new figure, in a grid that is about square."""
    width = min(count, max(math.ceil(count**0.5), 3))
    height = math.ceil(count / width)
    size = 0.6 + 3 * width, 0.6 + 2.4 * height
    figure = pyplot().figure(figsize=size, layout="constrained")
    return [figure.add_subplot(height, width, index + 1) for index in range(count)]


def label_axes(ax: Any, x: str, y: str, title: str) -> None:
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)
    ax.set_title(title, fontsize="medium", **LITERAL)


def add_legend(ax: Any, entries: Mapping[str, Any], **options: Any) -> None:
    # matplotlib can leave out a label that starts with "_", so labels go in afterwards.
    blanks = [" "] * len(entries)
    legend = ax.legend(list(entries.values()), blanks, fontsize="small", **options)
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, **LITERAL)


def percent(share: float, position: int | None = None) -> str:
    """Format a share. With ``position``, this is a tick formatter."""
    return f"{100 * share:.10g}%"
