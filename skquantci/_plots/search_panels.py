"""Drawing one panel of a bandwidth search: a curve or a heat map of its errors."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from skquantci._math.arrays import Floats, Integers
from skquantci._plots.canvas import PLAIN_TEXT, add_legend, label_axes

_MAX_TICKS = 10
# Tick labels with more characters than this in all are slanted.
_MAX_TICK_CHARACTERS = 28
_CAPTION_WIDTH = 64  # characters
_ERROR_LABEL = "Coverage error (percentage points)"
_UNSET = "(not set)"
_STAR = {"marker": "*", "markersize": 16, "color": "C3", "mec": "white", "zorder": 5}


@dataclass(frozen=True)
class Parameter:
    """A parameter that was searched."""

    name: str
    values: list[Any]  # distinct, with the numbers first and in ascending order
    indices: Integers  # of each candidate's value among those

    @classmethod
    def of(cls, name: str, candidates: Sequence[Mapping[str, Any]]) -> Self:
        candidate_values = [candidate.get(name, _UNSET) for candidate in candidates]
        distinct = list(dict.fromkeys(candidate_values))
        numbers = [value for value in distinct if isinstance(value, Real)]
        options = [value for value in distinct if not isinstance(value, Real)]
        values = sorted(numbers, key=float) + options
        index_of = {value: index for index, value in enumerate(values)}
        indices = np.array([index_of[value] for value in candidate_values])
        return cls(name, values, indices)

    @property
    def is_numeric(self) -> bool:
        return all(isinstance(value, Real) for value in self.values)

    def set_ticks(self, axis: Any) -> None:
        """Label the positions 0, 1, ... of an axis with the values."""
        step = math.ceil(len(self.values) / _MAX_TICKS) if self.is_numeric else 1
        labels = self._distinct_labels()[::step]
        axis.set_ticks(range(0, len(self.values), step), labels, **PLAIN_TEXT)
        if axis.axis_name == "x" and sum(map(len, labels)) > _MAX_TICK_CHARACTERS:
            for label in axis.get_ticklabels():
                label.set(rotation=35, ha="right", rotation_mode="anchor")

    def _distinct_labels(self) -> list[str]:
        """Write the values with three digits, or as many more as tell them apart."""
        for digits in range(3, 18):
            labels = [
                f"{float(value):.{digits}g}" if isinstance(value, Real) else str(value)
                for value in self.values
            ]
            if len(set(labels)) == len(labels):
                break
        return labels


class PanelParameters(NamedTuple):
    """The parameters that vary among a panel's candidates."""

    shown: list[Parameter]  # one for a curve, or two for a heat map
    hidden: list[str]  # the names of the others, over which the least error is taken


class Errors(NamedTuple):
    """The coverage errors of a panel's candidates, in percentage points."""

    values: Floats
    standard_errors: Floats
    best: int  # the index of the chosen candidate


def choose_parameters(
    candidates: Sequence[Mapping[str, Any]], requested: Any
) -> PanelParameters:
    """Read the argument ``parameters`` of `BandwidthSearchDisplay.plot`."""
    names = sorted({name for candidate in candidates for name in candidate})
    parameters = {name: Parameter.of(name, candidates) for name in names}
    varying = [name for name in names if len(parameters[name].values) > 1]
    if requested is None:
        by_size = sorted(varying, key=lambda name: -len(parameters[name].values))
        shown = by_size[:2] or names[:1]
    elif isinstance(requested, list | tuple):
        shown = list(requested)
    else:
        shown = [requested]
    n_known = sum(name in shown for name in names)
    if len(shown) not in (1, 2) or n_known != len(shown):
        raise ValueError(f"parameters must name one or two of {names}; got {shown}.")
    return PanelParameters(
        shown=[parameters[name] for name in shown],
        hidden=[name for name in varying if name not in shown],
    )


def draw_panel(
    ax: Any, parameters: PanelParameters, errors: Errors, title: str, notes: list[str]
) -> Any:
    """Draw and label a panel, with ``notes`` as its caption. Return the main artist."""
    x = parameters.shown[0]
    if len(parameters.shown) == 1:
        artist = _draw_curve(ax, x, errors)
        y_label = _ERROR_LABEL
    else:
        y = parameters.shown[1]
        artist = _draw_heat_map(ax, x, y, errors)
        y_label = y.name
        title += " (★ chosen)"
    if parameters.hidden:
        title += f"\nthe least error for any {', '.join(parameters.hidden)}"
    label_axes(ax, x.name, y_label, title)
    if notes:
        _add_caption(ax, notes)
    return artist


def _draw_curve(ax: Any, x: Parameter, errors: Errors) -> Any:
    """Draw, for each value of a parameter, the least error of its candidates."""
    n_values = len(x.values)
    winners = []
    for index in range(n_values):
        candidates = np.flatnonzero(x.indices == index)
        winners.append(candidates[errors.values[candidates].argmin()])
    positions = np.array(x.values if x.is_numeric else range(n_values), dtype=float)
    curve = ax.errorbar(
        positions,
        errors.values[winners],
        errors.standard_errors[winners],
        fmt="o-" if x.is_numeric else "o",
        ms=4,
        capsize=2,
    )
    best_position = positions[x.indices[errors.best]]
    best_error = errors.values[errors.best]
    (star,) = ax.plot(best_position, best_error, linestyle="none", **_STAR)

    if not x.is_numeric:
        x.set_ticks(ax.xaxis)
        ax.set_xlim(-0.5, n_values - 0.5)
    elif positions[0] > 0 and positions[-1] > 20 * positions[0]:
        ax.set_xscale("log")
    ax.set_ylim(bottom=0)
    ax.grid(alpha=0.25)
    add_legend(ax, {"± 1 standard error": curve, "chosen": star})
    return curve


def _draw_heat_map(ax: Any, x: Parameter, y: Parameter, errors: Errors) -> Any:
    """Draw the least error for each pair of values. A pair never tried stays blank."""
    grid = np.full((len(y.values), len(x.values)), np.nan)
    np.fmin.at(grid, (y.indices, x.indices), errors.values)
    image = ax.imshow(grid, origin="lower", aspect="auto", cmap="viridis_r", vmin=0)
    ax.plot(x.indices[errors.best], y.indices[errors.best], **_STAR)
    x.set_ticks(ax.xaxis)
    y.set_ticks(ax.yaxis)
    ax.figure.colorbar(image, ax=ax, label=_ERROR_LABEL)
    return image


def _add_caption(ax: Any, notes: Sequence[str]) -> None:
    """Write some notes under the label of the x axis."""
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
