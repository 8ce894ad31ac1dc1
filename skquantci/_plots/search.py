"""The bandwidth search's coverage error, as a curve or a heat map."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skquantci._estimators.intervals.search import BandwidthSearchCV
from skquantci._inference.wording.search_notes import choice_notes, standard_errors
from skquantci._input.parameters import check_probability
from skquantci._plots.canvas import check_axes, new_grid
from skquantci._plots.search_panels import Errors, choose_parameters, draw_panel

_MAX_PANELS = 12
_MAX_PANELS_PER_ROW = 3


class BandwidthSearchDisplay:
    """The coverage error of a bandwidth search's candidates.

    It is recommended to create a display with `from_estimator`.

    The error is drawn as a curve against one parameter, or as a heat map against two.
    If more parameters were searched, each point shows the least error over the others.
    Each column and quantile gets a panel, in which a star marks the chosen candidate.
    A caption says if other candidates do about as well, or if the chosen one lies at an
    end of the grid.

    Parameters
    ----------
    cv_results : dict
        The ``cv_results_`` attribute of a fitted `BandwidthSearchCV`.

    Attributes
    ----------
    ax_ : matplotlib Axes or ndarray of Axes
        The axes that were drawn on. This is an array if there are several panels.
    figure_ : matplotlib Figure
        The figure that contains the axes.
    artists_ : list of matplotlib ErrorbarContainer or AxesImage
        The curve or the heat map of each panel.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> from skquantci import BandwidthSearchCV, BandwidthSearchDisplay
    >>> from skquantci import SmoothedBootstrapQuantileCI
    >>> x = np.random.default_rng(0).normal(size=30)
    >>> estimator = SmoothedBootstrapQuantileCI(method="percentile")
    >>> search = BandwidthSearchCV(estimator, n_outermost=50, random_state=0).fit(x)
    >>> display = BandwidthSearchDisplay.from_estimator(search)
    >>> display.ax_.get_xlabel()
    'inner_factor'
    >>> plt.close(display.figure_)
    """

    def __init__(self, cv_results: Mapping[str, Any]) -> None:
        self.cv_results = cv_results

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        parameters: str | Sequence[str] | None = None,
        column: str | int | None = None,
        quantile: float | None = None,
        ax: Any = None,
    ) -> Self:
        """Plot the coverage errors that a fitted search measured.

        Parameters
        ----------
        estimator : BandwidthSearchCV
            The fitted search.
        parameters : str or pair of str, default=None
            The parameter to draw a curve against, or the horizontal and the vertical
            parameter of a heat map. If None, the one or two parameters with the most
            values are shown.
        column : str or int, default=None
            The only column to show, named as in ``cv_results_["column"]``. If None,
            all columns are shown.
        quantile : float, default=None
            The only quantile to show. If None, all quantiles are shown.
        ax : matplotlib Axes or sequence of Axes, default=None
            The axes to draw on, one for each panel. If None, a new figure is created.

        Returns
        -------
        BandwidthSearchDisplay
            The display, which stores the search's results and the artists.
        """
        if not isinstance(estimator, BandwidthSearchCV):
            raise TypeError(
                f"estimator must be a fitted BandwidthSearchCV; got {estimator!r}."
            )
        check_is_fitted(estimator)
        display = cls(estimator.cv_results_)
        return display.plot(ax, parameters=parameters, column=column, quantile=quantile)

    def plot(
        self,
        ax: Any = None,
        *,
        parameters: str | Sequence[str] | None = None,
        column: str | int | None = None,
        quantile: float | None = None,
    ) -> Self:
        """Draw the coverage errors.

        Parameters
        ----------
        ax : matplotlib Axes or sequence of Axes, default=None
            The axes to draw on, one for each panel. If None, a new figure is created.
        parameters : str or pair of str, default=None
            The parameter to draw a curve against, or the horizontal and the vertical
            parameter of a heat map. If None, the one or two parameters with the most
            values are shown.
        column : str or int, default=None
            The only column to show, named as in ``cv_results["column"]``. If None, all
            columns are shown.
        quantile : float, default=None
            The only quantile to show. If None, all quantiles are shown.

        Returns
        -------
        BandwidthSearchDisplay
            This display, which stores the artists.
        """
        results = self.cv_results
        panel_rows = _rows_by_panel(results, column, quantile)
        panel_parameters = {}
        for title, rows in panel_rows.items():
            candidates = [results["params"][row] for row in rows]
            panel_parameters[title] = choose_parameters(candidates, parameters)
        panel_errors = {
            title: _read_errors(results, rows) for title, rows in panel_rows.items()
        }

        axes = _panel_axes(ax, len(panel_rows))
        self.artists_ = []
        for panel_ax, title in zip(axes, panel_rows, strict=True):
            notes = choice_notes(results, panel_rows[title])
            artist = draw_panel(
                panel_ax, panel_parameters[title], panel_errors[title], title, notes
            )
            self.artists_.append(artist)
        self.ax_ = axes[0] if len(axes) == 1 else np.array(axes, dtype=object)
        self.figure_ = axes[0].figure
        return self


def _rows_by_panel(
    results: Mapping[str, Any], column: Any, quantile: Any
) -> dict[str, list[int]]:
    """Return the rows of the results that each panel shows, by its title."""
    columns = np.asarray(results["column"]).tolist()
    quantiles = np.asarray(results["quantile"]).tolist()
    if isinstance(quantile, float) and 0 < quantile < 1:
        # This removes rounding noise, as the fit did.
        quantile = check_probability("quantile", quantile)
    _check_choice("column", column, columns)
    _check_choice("quantile", quantile, quantiles)

    panels: dict[str, list[int]] = {}
    has_column_names = set(columns) != {0}
    for row, (name, level) in enumerate(zip(columns, quantiles, strict=True)):
        if column in (None, name) and quantile in (None, level):
            title = f"{level} quantile"
            if has_column_names:
                subject = name if isinstance(name, str) else f"column {name}"
                title += f" of {subject}"
            panels.setdefault(title, []).append(row)
    if len(panels) > _MAX_PANELS:
        raise ValueError(
            f"{len(panels)} panels are over the limit of {_MAX_PANELS}. Choose "
            "some with column= or quantile=."
        )
    return panels


def _check_choice(name: str, choice: Any, searched: list[Any]) -> None:
    if choice is not None and (np.ndim(choice) or choice not in searched):
        options = list(dict.fromkeys(searched))
        raise ValueError(f"{name} must be one of {options}; got {choice!r}.")


def _read_errors(results: Mapping[str, Any], rows: list[int]) -> Errors:
    return Errors(
        values=100 * np.asarray(results["coverage_error"])[rows],
        standard_errors=100 * standard_errors(results)[rows],
        best=int(np.asarray(results["rank_test_score"])[rows].argmin()),
    )


def _panel_axes(ax: Any, n_panels: int) -> list[Any]:
    """Return the user's axes as a list, or else those of a new figure."""
    if ax is None:
        n_rows = math.ceil(n_panels / _MAX_PANELS_PER_ROW)
        n_columns = math.ceil(n_panels / n_rows)
        size = 0.8 + 4.8 * n_columns, 5 * n_rows
        return new_grid(n_panels, n_rows, n_columns, size)
    axes = np.ravel(ax).tolist()
    for panel_ax in axes:
        check_axes(panel_ax)
    if len(axes) != n_panels:
        raise ValueError(
            f"There are {n_panels} panel(s), one per column and quantile, but ax has "
            f"{len(axes)}. Pass as many axes, or choose with column= and quantile=."
        )
    return axes
