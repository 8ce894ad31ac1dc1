"""A small table that prints well in a terminal and in a notebook."""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from skquantci._inference.fitted import Fitted
from skquantci._inference.limits import Limits
from skquantci._inference.regression.fitted import Regression
from skquantci._inference.wording.regression_notes import coefficient_notes
from skquantci._inference.wording.results import (
    describe_level,
    describe_methods,
    explain_adjustments,
    explain_methods,
    explain_replacement,
    explain_resolution,
    format_results,
    format_together,
)
from skquantci._input.columns.units import MAX_EXACT_INTEGER
from skquantci._math.arrays import Floats
from skquantci._math.curves import End
from skquantci._parallel import Workers
from skquantci._storage.stored import Stored

_MAX_ROWS_SHOWN = 30


def _would_round(cells: list[Any]) -> bool:
    has_huge = any(isinstance(x, int) and abs(x) > MAX_EXACT_INTEGER for x in cells)
    return has_huge and any(isinstance(x, float) for x in cells)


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
        The text of each cell.
    notes : tuple of str
        Lines that explain the table, such as what each method's name means. A notebook
        and the interactive prompt show them under it. ``print`` gives the table alone.
    """

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...] = ()
    # The numbers behind the cells, by column.
    _columns: dict[str, list[Any]] | None = field(
        default=None, init=False, compare=False
    )

    def _with_numbers(
        self, names: Sequence[str], rows: Sequence[Sequence[Any]]
    ) -> Self:
        columns = map(list, zip(*rows, strict=True))
        object.__setattr__(self, "_columns", dict(zip(names, columns, strict=True)))
        return self

    def to_frame(self) -> Any:
        """Return the table with numbers in place of text, at their full precision.

        Returns
        -------
        pandas.DataFrame
            The same rows and columns. A regression's "p-value" is named "pvalue", as
            in `comparison_table`. Times keep their type, and categories are labels.
        """
        if self._columns is None:
            raise ValueError(
                "This Summary holds only text, as those of skquantci 0.3.0 and before "
                "do. Call the fitted estimator's summary() again."
            )
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError(
                "to_frame needs pandas. Install it with: pip install pandas"
            ) from error
        # Beside a float, such as an infinite limit, pandas would round a huge integer.
        columns = {
            name: pd.Series(cells, dtype=object if _would_round(cells) else None)
            for name, cells in self._columns.items()
        }
        return pd.DataFrame(columns)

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

    def _summary(self, max_rows: int | None) -> Summary:
        """Return the summary: only its first rows, if ``max_rows`` is given."""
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


def _row_of(
    name: str, cell: Limits, ends: tuple[End, End], *, has_design: bool
) -> tuple[tuple[str, ...], tuple[Any, ...]]:
    """Return one row of a summary as text, and as the numbers behind that."""
    low, high = ends
    sizes = [cell.context.n]
    size_texts = [str(cell.context.n)]
    if has_design:
        sizes.append(cell.n_effective)
        size_texts.append(f"{cell.n_effective:.0f}")
    method = describe_methods(low.method, high.method)
    values = map(cell.context.unit.decode, (cell.estimate, low.value, high.value))
    value_texts = format_results(cell, ends)
    texts = (name, f"{cell.quantile:.12g}", *size_texts, *value_texts, method)
    return texts, (name, cell.quantile, *sizes, *values, method)


def summarise(
    fitted: Fitted,
    title: str,
    max_rows: int | None = None,
    more_notes: Sequence[str] = (),
) -> Summary:
    """Tabulate a fit's cells, column by column, or only the first of them."""
    cells = [
        (name, cell)
        for index, name in enumerate(fitted.labels)
        for cell in fitted.cells_of_column(index)
    ]
    has_design = any(cell.solution.n_effective is not None for _, cell in cells)
    rows = []
    numbers = []
    methods = []
    replacements = []
    for name, cell in cells[:max_rows]:
        ends = cell.interval(fitted.tails)
        texts, row_numbers = _row_of(name, cell, ends, has_design=has_design)
        rows.append(texts)
        numbers.append(row_numbers)
        methods += [end.method for end in ends]
        replacements += explain_replacement(cell, ends)

    notes = (
        *_rows_left_out(len(cells) - len(rows)),
        *explain_methods(methods),
        *dict.fromkeys(replacements),
        *explain_adjustments(fitted.planned_size, fitted.is_simultaneous),
        *explain_resolution(fitted.resolution),
        *more_notes,
    )
    sizes = ("n", "n_effective") if has_design else ("n",)
    header = ("column", "quantile", *sizes, "estimate", "low", "high", "method")
    summary = Summary(
        title=f"{title}: {fitted.level}", header=header, rows=tuple(rows), notes=notes
    )
    return summary._with_numbers(header, numbers)


def summarise_regression(
    fitted: Regression,
    limits: Floats,
    title: str,
    max_rows: int | None,
    workers: Workers,
) -> Summary:
    """Tabulate the coefficients of each quantile in turn, with their ``limits``."""
    coefficients = fitted.coefficients
    pvalues = fitted.pvalues_of_zero(max_rows, workers)
    rows = []
    numbers = []
    for row, column in list(np.ndindex(coefficients.shape))[:max_rows]:
        term = fitted.terms[column]
        quantile = fitted.quantiles[row]
        values = [float(coefficients[row, column]), *limits[row, :, column].tolist()]
        pvalue = float(pvalues[row, column])
        texts = format_together(values)
        rows.append((term, f"{quantile:.12g}", *texts, f"{pvalue:.2g}"))
        numbers.append((term, quantile, *values, pvalue))

    notes = _rows_left_out(coefficients.size - len(rows))
    notes += explain_resolution(fitted.resolution)
    for note in coefficient_notes(fitted, limits, fitted.tails, were_asked_for=True):
        notes.append(note.message)
    level = describe_level(fitted.confidence_level, fitted.alternative)
    header = ("term", "quantile", "estimate", "low", "high")
    summary = Summary(
        title=f"{title}: {level}, n = {fitted.n}",
        header=(*header, "p-value"),
        rows=tuple(rows),
        notes=tuple(notes),
    )
    return summary._with_numbers((*header, "pvalue"), numbers)
