"""Getting axes to draw on, and writing the user's text on them as it is."""

import math
from collections.abc import Mapping
from typing import Any

# Without these options, two dollar signs in a column's name would start a formula.
PLAIN_TEXT = {"parse_math": False, "usetex": False}
GREY = "0.35"
REFERENCE_LINE = {"color": GREY, "linestyle": "--", "linewidth": 1}


def import_pyplot() -> Any:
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
    """Refuse an ``ax`` that cannot be drawn on. Call this before any long work."""
    if not isinstance(ax, import_pyplot().Axes | None):
        raise TypeError(f"ax must be None or one matplotlib Axes; got {ax!r}.")


def axes_or_new(ax: Any, size: tuple[float, float] = (6.4, 4.4)) -> Any:
    """Return ``ax``, or the axes of a new figure of ``size`` inches."""
    check_axes(ax)
    if ax is None:
        _, ax = import_pyplot().subplots(figsize=size, layout="constrained")
    return ax


def new_grid(
    n_axes: int, n_rows: int, n_columns: int, size: tuple[float, float]
) -> list[Any]:
    """Return the first ``n_axes`` axes of a grid on a new figure of ``size`` inches."""
    figure = import_pyplot().figure(figsize=size, layout="constrained")
    return [figure.add_subplot(n_rows, n_columns, index + 1) for index in range(n_axes)]


def new_panels(n_panels: int) -> list[Any]:
    """Return the axes of a new figure, in a grid that is about square."""
    n_columns = min(n_panels, max(math.ceil(n_panels**0.5), 3))
    n_rows = math.ceil(n_panels / n_columns)
    size = 0.6 + 3 * n_columns, 0.6 + 2.4 * n_rows
    return new_grid(n_panels, n_rows, n_columns, size)


def label_axes(ax: Any, x_label: str, y_label: str, title: str) -> None:
    ax.set_xlabel(x_label, **PLAIN_TEXT)
    ax.set_ylabel(y_label, **PLAIN_TEXT)
    ax.set_title(title, fontsize="medium", **PLAIN_TEXT)


def add_legend(ax: Any, entries: Mapping[str, Any], **options: Any) -> None:
    """Add a legend. ``entries`` has the artist for each label."""
    # matplotlib can leave out a label that starts with "_", so labels go in afterwards.
    blanks = [" " for _ in entries]
    legend = ax.legend(list(entries.values()), blanks, fontsize="small", **options)
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, **PLAIN_TEXT)


# Pickled figures refer to this function by its module and name, so both must stay.
def percent(share: float, position: int | None = None) -> str:
    """Format a share. matplotlib passes ``position`` to a formatter of ticks."""
    return f"{100 * share:.10g}%"
