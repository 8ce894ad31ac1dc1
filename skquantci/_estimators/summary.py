"""A small table that prints well in a terminal and in a notebook."""

import html
from dataclasses import dataclass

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
    """

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]

    def __repr__(self) -> str:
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
        return (
            f"<table><caption>{html.escape(self.title)}</caption>"
            f"<thead>{row(self.header, 'th')}</thead><tbody>{body}</tbody></table>"
        )
