"""The bandwidth search's coverage error, as a curve or a heat map."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skquantci._estimators.intervals.search import BandwidthSearchCV
from skquantci._inference.wording.search_notes import choice_notes, standard_errors
from skquantci._input.parameters import check_probability
from skquantci._math.arrays import Floats, Integers
from skquantci._plots.canvas import LITERAL, add_legend, check_axes, label_axes, pyplot

_MAX_PANELS = 12
_MAX_TICKS = 10
_CAPTION_WIDTH = 64  # characters
_ERROR = "Coverage error (percentage points)"
_UNSET = "(not set)"
_STAR = {"marker": "*", "markersize": 16, "color": "C3", "mec": "white", "zorder": 5}


@dataclass(frozen=True)
class Parameter:
    """A searched parameter's distinct values, and which one each candidate has."""

    name: str
    values: list[Any]
    indices: Integers

    @classmethod
    def of(cls, name: str, candidates: Sequence[Mapping[str, Any]]) -> Self:
        taken = [candidate.get(name, _UNSET) for candidate in candidates]
        distinct = list(dict.fromkeys(taken))
        values = sorted((v for v in distinct if isinstance(v, Real)), key=float)
        values += [value for value in distinct if not isinstance(value, Real)]
        positions = {value: index for index, value in enumerate(values)}
        return cls(name, values, np.array([positions[value] for value in taken]))

    @property
    def is_numeric(self) -> bool:
        return all(isinstance(value, Real) for value in self.values)

    def set_ticks(self, axis: Any) -> None:
        """Label the positions 0, 1, ... with the values."""
        step = math.ceil(len(self.values) / _MAX_TICKS) if self.is_numeric else 1
        for digits in range(3, 18):
            labels = [
                f"{float(v):.{digits}g}" if isinstance(v, Real) else str(v)
                for v in self.values
            ]
            if len(set(labels)) == len(labels):
                break
        axis.set_ticks(range(0, len(labels), step), labels[::step], **LITERAL)
        if axis.axis_name == "x" and sum(map(len, labels[::step])) > 28:
            for label in axis.get_ticklabels():
                label.set(rotation=35, ha="right", rotation_mode="anchor")


def _draw_curve(ax: Any, x: Parameter, errors: Floats, noise: Floats, best: int) -> Any:
    groups = [np.flatnonzero(x.indices == index) for index in range(len(x.values))]
    least = [rows[errors[rows].argmin()] for rows in groups]
    places = np.array(x.values if x.is_numeric else range(len(least)), dtype=float)
    style = "o-" if x.is_numeric else "o"
    curve = ax.errorbar(places, errors[least], noise[least], fmt=style, ms=4, capsize=2)
    (star,) = ax.plot(places[x.indices[best]], errors[best], linestyle="none", **_STAR)
    if not x.is_numeric:
        x.set_ticks(ax.xaxis)
        ax.set_xlim(-0.5, len(places) - 0.5)
    elif places[0] > 0 and places[-1] > 20 * places[0]:
        ax.set_xscale("log")
    ax.set_ylim(bottom=0)
    ax.grid(alpha=0.25)
    add_legend(ax, {"± 1 standard error": curve, "chosen": star})
    return curve


def _draw_map(ax: Any, x: Parameter, y: Parameter, errors: Floats, best: int) -> Any:
    grid = np.full((len(y.values), len(x.values)), np.nan)
    np.fmin.at(grid, (y.indices, x.indices), errors)
    image = ax.imshow(grid, origin="lower", aspect="auto", cmap="viridis_r", vmin=0)
    ax.plot(x.indices[best], y.indices[best], **_STAR)
    x.set_ticks(ax.xaxis)
    y.set_ticks(ax.yaxis)
    ax.figure.colorbar(image, ax=ax, label=_ERROR)
    return image


def _add_caption(ax: Any, notes: Sequence[str]) -> None:
    """Write some notes under the label of the x axis."""
    if not notes:
        return
    ax.annotate(
        "\n".join(textwrap.fill(note, _CAPTION_WIDTH) for note in notes),
        xy=(0.5, 0),
        xycoords=ax.xaxis.label,
        xytext=(0, -6),
        textcoords="offset points",
        ha="center",
        va="top",
        multialignment="left",
        fontsize="small",
        color="0.3",
        annotation_clip=False,
    )


def _choose(
    candidates: Sequence[Mapping[str, Any]], wanted: Any
) -> tuple[list[Parameter], list[str]]:
    """Return the parameters to show, and the names of the others that vary."""
    names = sorted({name for candidate in candidates for name in candidate})
    searched = {name: Parameter.of(name, candidates) for name in names}
    varied = [name for name in names if len(searched[name].values) > 1]
    if wanted is None:
        wanted = sorted(varied, key=lambda n: -len(searched[n].values))[:2] or names[:1]
    wanted = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
    if len(wanted) not in (1, 2) or sum(n in wanted for n in names) != len(wanted):
        raise ValueError(f"parameters must name one or two of {names}; got {wanted}.")
    return [searched[name] for name in wanted], [n for n in varied if n not in wanted]


def _panel_axes(ax: Any, count: int) -> list[Any]:
    if ax is None:
        n_rows = math.ceil(count / 3)
        n_columns = math.ceil(count / n_rows)
        size = (0.8 + 4.8 * n_columns, 5 * n_rows)
        figure = pyplot().figure(figsize=size, layout="constrained")
        return [figure.add_subplot(n_rows, n_columns, i + 1) for i in range(count)]
    axes = np.ravel(ax).tolist()
    for each in axes:
        check_axes(each)
    if len(axes) != count:
        raise ValueError(
            f"There are {count} panel(s), one per column and quantile, but ax has "
            f"{len(axes)}. Pass as many axes, or choose with column= and quantile=."
        )
    return axes


class BandwidthSearchDisplay:
    """The coverage error of a bandwidth search's candidates.

    One parameter gives a curve, and two a heat map. Where more were searched, each
    point shows the least error over the others. A star marks the chosen candidate,
    and each column and quantile gets a panel. A caption says if other candidates do
    about as well, or if the winner is at an end of the grid.

    Parameters
    ----------
    cv_results : dict
        The ``cv_results_`` of a `BandwidthSearchCV`.

    Attributes
    ----------
    ax_ : matplotlib Axes or ndarray of Axes
        The axes, in an array if there are several panels.
    figure_ : matplotlib Figure
        Their figure.
    artists_ : list of matplotlib ErrorbarContainer or AxesImage
        Each panel's curve or heat map.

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
        """Plot a fitted search.

        Parameters
        ----------
        estimator : BandwidthSearchCV
            A fitted search.
        parameters, column, quantile, ax
            As in `plot`.

        Returns
        -------
        BandwidthSearchDisplay
            The display, drawn.
        """
        if not isinstance(estimator, BandwidthSearchCV):
            raise TypeError(
                f"estimator must be a fitted BandwidthSearchCV; got {estimator!r}."
            )
        check_is_fitted(estimator)
        display = cls(estimator.cv_results_)
        return display.plot(ax, parameters=parameters, column=column, quantile=quantile)

    def _panels(self, column: Any, quantile: Any) -> dict[str, list[int]]:
        """Return each panel's rows of the results, by its title."""
        columns, quantiles = (
            np.asarray(self.cv_results[name]).tolist()
            for name in ("column", "quantile")
        )
        if isinstance(quantile, float) and 0 < quantile < 1:
            quantile = check_probability("quantile", quantile)
        choices = (("column", column, columns), ("quantile", quantile, quantiles))
        for name, value, known in choices:
            if value is not None and (np.ndim(value) or value not in known):
                options = list(dict.fromkeys(known))
                raise ValueError(f"{name} must be one of {options}; got {value!r}.")
        panels: dict[str, list[int]] = {}
        named = set(columns) != {0}
        for row, (name, level) in enumerate(zip(columns, quantiles, strict=True)):
            if column in (None, name) and quantile in (None, level):
                subject = name if isinstance(name, str) else f"column {name}"
                title = f"{level} quantile" + f" of {subject}" * named
                panels.setdefault(title, []).append(row)
        if len(panels) > _MAX_PANELS:
            raise ValueError(
                f"{len(panels)} panels are over the limit of {_MAX_PANELS}. Choose "
                "some with column= or quantile=."
            )
        return panels

    def plot(
        self,
        ax: Any = None,
        *,
        parameters: str | Sequence[str] | None = None,
        column: str | int | None = None,
        quantile: float | None = None,
    ) -> Self:
        """Draw the coverage error.

        Parameters
        ----------
        ax : matplotlib Axes or sequence of Axes, default=None
            Where to draw, with one Axes per panel. None makes a figure.
        parameters : str or pair of str, default=None
            The parameter of a curve, or the horizontal and vertical ones of a heat
            map. None takes up to two, those with the most values.
        column : str or int, default=None
            Show only this column, named as in ``cv_results["column"]``.
        quantile : float, default=None
            Show only this quantile.

        Returns
        -------
        BandwidthSearchDisplay
            This display.
        """
        results, panels = self.cv_results, self._panels(column, quantile)
        candidates = [[results["params"][i] for i in rows] for rows in panels.values()]
        choices = [_choose(each, parameters) for each in candidates]
        errors = 100 * np.asarray(results["coverage_error"])
        noise = 100 * standard_errors(results)
        axes, self.artists_ = _panel_axes(ax, len(panels)), []
        for panel, title, (shown, hidden) in zip(axes, panels, choices, strict=True):
            rows, x = panels[title], shown[0]
            best = int(np.asarray(results["rank_test_score"])[rows].argmin())
            if len(shown) == 1:
                artist = _draw_curve(panel, x, errors[rows], noise[rows], best)
            else:
                artist = _draw_map(panel, x, shown[1], errors[rows], best)
                title += " (★ chosen)"
            if hidden:
                title += f"\nthe least error for any {', '.join(hidden)}"
            label_axes(panel, x.name, shown[1].name if shown[1:] else _ERROR, title)
            _add_caption(panel, choice_notes(results, rows))
            self.artists_.append(artist)
        self.ax_ = axes[0] if len(axes) == 1 else np.array(axes, dtype=object)
        self.figure_ = axes[0].figure
        return self
