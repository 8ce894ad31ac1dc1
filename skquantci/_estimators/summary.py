"""A small table that prints well in a terminal and in a notebook."""

import html
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from skquantci._inference.fitted import Fitted
from skquantci._inference.regression import Regression
from skquantci._inference.wording import (
    describe_level,
    describe_methods,
    explain_methods,
    explain_promise,
    explain_replacement,
    format_results,
    format_together,
)
from skquantci._math.arrays import Floats
from skquantci._parallel import SERIAL
from skquantci._storage.stored import Stored

_MAX_ROWS_SHOWN = 30


@dataclass(frozen=True, repr=False)
class Summary(Stored):
    """What an estimator's ``summary`` returns: text, or HTML in a notebook.

    Attributes
    ----------
    title : str
        The caption.
    header : tuple of str
        The names of the columns.
    rows : tuple of tuple of str
        The cells.
    notes : tuple of str
        What each method in the table means, and why one replaced another. A notebook
        and the interactive prompt show these lines under it, and ``print`` gives the
        table alone.
    """

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return "\n".join([str(self), *self.notes])

    def __str__(self) -> str:
        table = (self.header, *self.rows)
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [self.title]
        for first, *middle, last in table:
            cells = map(str.rjust, middle, widths[1:-1])
            lines.append("  ".join([first.ljust(widths[0]), *cells, last]))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        def row(cells: tuple[str, ...], tag: str) -> str:
            inner = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells)
            return f"<tr>{inner}</tr>"

        body = "".join(row(cells, "td") for cells in self.rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return (
            f"<table><caption>{html.escape(self.title)}</caption>"
            f"<thead>{row(self.header, 'th')}</thead><tbody>{body}</tbody></table>"
            + notes
        )


class ShowsSummary(BaseEstimator):
    """An estimator that a notebook shows with its results, once it is fitted."""

    def _summary(self, most: int | None) -> Summary:
        """Return the summary: only its first ``most`` rows, if that is given."""
        raise NotImplementedError

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        """In a notebook, show a fitted estimator's limits above its parameters."""
        shown: dict[str, str] = super()._repr_mimebundle_(**options)
        if hasattr(self, "_fitted"):
            summary = self._summary(_MAX_ROWS_SHOWN)
            shown["text/plain"] += f"\n{summary!r}"
            if "text/html" in shown:
                shown["text/html"] = summary._repr_html_() + shown["text/html"]
        return shown

    @property
    def _repr_html_(self) -> Callable[[], str]:
        # As in scikit-learn, this is missing where diagrams are switched off.
        super()._repr_html_  # noqa: B018
        return lambda: self._repr_mimebundle_()["text/html"]


def _rows_left_out(count: int) -> list[str]:
    return [f"... and {count} more rows, which summary() shows."] if count else []


def summarise(fitted: Fitted, title: str, most: int | None = None) -> Summary:
    """Tabulate a fit's cells, column by column: only the first ``most``, if given."""
    cells = [
        (name, row[index])
        for index, name in enumerate(fitted.labels)
        for row in fitted.rows
    ]
    has_design = any(cell.solution.n_effective is not None for _, cell in cells)
    rows, used, replaced = [], [], []
    for name, cell in cells[:most]:
        low, high = ends = cell.interval(fitted.tails)
        sizes = [str(cell.context.n)] + [f"{cell.size:.0f}"] * has_design
        texts = *format_results(cell, ends), describe_methods(low.method, high.method)
        rows.append((name, f"{cell.quantile:.12g}", *sizes, *texts))
        used += [low.method, high.method]
        replaced += explain_replacement(cell, ends)
    notes = _rows_left_out(len(cells) - len(rows)) + explain_methods(used)
    notes += dict.fromkeys(replaced)
    notes += explain_promise(fitted.planned_size, fitted.is_simultaneous)
    sizes = ["n"] + ["n_effective"] * has_design
    header = ("column", "quantile", *sizes, "estimate", "low", "high", "method")
    return Summary(f"{title}: {fitted.level}", header, tuple(rows), tuple(notes))


def summarise_regression(
    fitted: Regression, limits: Floats, title: str, most: int | None
) -> Summary:
    """Tabulate the coefficients of each quantile in turn, with their ``limits``."""
    coefficients = fitted.coefficients
    cells = list(np.ndindex(coefficients.shape))[:most]
    tested = np.full(coefficients.shape, np.nan)
    tested.flat[: len(cells)] = 0
    pvalues, rows = fitted.pvalues(tested, fitted.alternative, SERIAL), []
    for row, column in cells:
        figures = [coefficients[row, column], *limits[row, :, column]]
        texts = *format_together([*map(float, figures)]), f"{pvalues[row, column]:.2g}"
        rows.append((fitted.terms[column], f"{fitted.quantiles[row]:.12g}", *texts))
    level = describe_level(fitted.confidence_level, fitted.alternative)
    header = ("term", "quantile", "estimate", "low", "high", "p-value")
    notes = _rows_left_out(coefficients.size - len(rows))
    return Summary(
        f"{title}: {level}, n = {fitted.n}", header, tuple(rows), tuple(notes)
    )
