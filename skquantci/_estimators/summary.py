"""A small table that prints well in a terminal and in a notebook."""

import html
from dataclasses import dataclass

from skquantci._inference.fitted import Fitted
from skquantci._inference.wording import (
    describe_level,
    describe_methods,
    explain_methods,
    format_results,
)
from skquantci._storage.stored import Stored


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
        What each method in the table means. A notebook and the interactive prompt
        show these lines under it, and ``print`` gives the table alone.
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


def summarise(fitted: Fitted, title: str, most: int | None = None) -> Summary:
    """Tabulate a fit's cells, column by column: only the first ``most``, if given."""
    cells = [
        (name, row[index])
        for index, name in enumerate(fitted.labels)
        for row in fitted.rows
    ]
    has_design = any(cell.solution.n_effective is not None for _, cell in cells)
    rows, used = [], []
    for name, cell in cells[:most]:
        low, high = ends = cell.interval(fitted.tails)
        sizes = [str(cell.context.n)] + [f"{cell.size:.0f}"] * has_design
        texts = *format_results(cell, ends), describe_methods(low.method, high.method)
        rows.append((name, f"{cell.quantile:.12g}", *sizes, *texts))
        used += [low.method, high.method]
    notes = explain_methods(used)
    if left_out := len(cells) - len(rows):
        notes.insert(0, f"... and {left_out} more rows, which summary() shows.")
    level = describe_level(fitted.confidence_level, fitted.alternative)
    sizes = ["n"] + ["n_effective"] * has_design
    header = ("column", "quantile", *sizes, "estimate", "low", "high", "method")
    return Summary(f"{title}: {level}", header, tuple(rows), tuple(notes))
