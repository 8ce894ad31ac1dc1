"""A fitted quantile regression: its limits, its p-values, and what to warn of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np

from skquantci._inference.doubt_notes import doubt_note
from skquantci._inference.doubts import find_doubt
from skquantci._inference.pvalues import TESTED_SIDES, least_tail
from skquantci._inference.settings import Settings
from skquantci._input.column import Column
from skquantci._input.facts import Rows
from skquantci._input.observations import Doubt, observe_sorted, sort_column
from skquantci._input.regression import Training
from skquantci._input.units import NUMBER
from skquantci._math.arrays import Floats
from skquantci._math.blocks import Runner
from skquantci._math.curves import HIGH, Tails
from skquantci._math.dependence.row_design import RowDesign
from skquantci._math.regression.fitting import Prepared, add_limits
from skquantci._math.regression.plane import Plane
from skquantci._math.regression.screening import fit_plane
from skquantci._warnings import (
    ConstantDataWarning,
    InsufficientSampleWarning,
    Note,
)

INTERCEPT, _RESIDUALS = "intercept", "the residuals"
# With fewer rows beyond the quantile for each coefficient, limits miss too often.
_MIN_BEYOND = 4
_MAX_NAMES = 8
# The gamma law says little about smaller tails, so p-values stop here.
_LEAST_TAIL = 1e-12


def _listed(names: Sequence[str]) -> str:
    shown = ["the intercept" if x == INTERCEPT else repr(x) for x in names[:_MAX_NAMES]]
    return ", ".join(shown) + f" and {len(names) - len(shown)} more" * (
        len(names) > len(shown)
    )


def _observe(
    residuals: Floats, rows: Rows, quantile: float, dependence: str
) -> tuple[RowDesign | None, Doubt | None]:
    """Return the rows' design, and any doubt of it, as for one quantile."""
    column, is_serial = Column(residuals, NUMBER, _RESIDUALS), dependence == "serial"
    found = observe_sorted(
        column, sort_column(column, rows.counts, False), rows, is_serial
    )
    doubt = find_doubt(found, column, rows, [quantile], dependence, omit_nan=False)
    return cast(RowDesign | None, found.design), doubt


@dataclass(frozen=True)
class Regression:
    """All that a fitted estimator keeps. Arrays run over the quantiles first."""

    planes: list[Plane]
    terms: list[str]  # the name of each coefficient
    has_intercept: bool
    is_scalar: bool  # the quantile was no sequence
    confidence_level: float
    alternative: str
    n: int
    size: float  # Kish's count of the rows
    is_constant: bool
    doubts: list[Doubt]

    @classmethod
    def fit(
        cls, training: Training, settings: Settings, has_intercept: bool
    ) -> tuple[Self, Floats]:
        """Return the fit, and its limits at the settings' level."""
        X, y, rows, features = training
        data = Prepared.of(X, y, rows.counts, rows.weights, has_intercept)
        if not len(data.whitening.kept):
            raise ValueError(
                "Every value of X is zero, so there is nothing to fit. Set "
                "fit_intercept=True, or pass other features."
            )
        planes, limits, doubts = [], [], []
        for quantile in settings.quantiles:
            point, basis = fit_plane(data.table, quantile)
            residuals = data.table.y - data.table.z @ point
            design, doubt = _observe(residuals, rows, quantile, settings.dependence)
            plane, found = add_limits(
                data, quantile, point, basis, design, settings.tails, settings.workers
            )
            planes.append(plane)
            limits.append(found)
            doubts += [doubt] if doubt else []
        names = features.get("feature_names_in_", [f"x{i}" for i in range(X.shape[1])])
        fitted = cls(
            planes,
            [INTERCEPT] * has_intercept + list(names),
            has_intercept,
            settings.is_scalar,
            settings.confidence_level,
            settings.alternative,
            len(y) if rows.counts is None else int(rows.counts.sum()),
            data.size,
            bool(y.min() == y.max()),
            doubts,
        )
        return fitted, np.array(limits)

    @property
    def quantiles(self) -> list[float]:
        return [plane.quantile for plane in self.planes]

    @property
    def coefficients(self) -> Floats:
        return np.array([plane.coefficients for plane in self.planes])

    def split(self, by_term: Floats) -> tuple[Any, Any]:
        """Return the intercept's part and the slopes', shaped as the attributes are."""
        slopes = by_term[:, self.has_intercept :].copy()
        intercepts = (
            by_term[:, 0].copy() if self.has_intercept else np.zeros(len(slopes))
        )
        return (
            (intercepts.item(), slopes[0]) if self.is_scalar else (intercepts, slopes)
        )

    def joined(self, intercepts: Any, slopes: Floats) -> Floats:
        """Undo `split`."""
        both = np.column_stack((np.atleast_1d(intercepts), np.atleast_2d(slopes)))
        return both[:, not self.has_intercept :]

    def shaped(self, by_row: Floats) -> Floats:
        """Drop the last axis, that of the quantiles, if the quantile was a scalar."""
        return by_row[:, 0] if self.is_scalar else by_row

    def predict(self, X: Any) -> Floats:
        heights = self.planes[0].whitening.heights(X, self.coefficients)
        return self._in_order(heights.T)

    def limits(self, tails: Tails, run: Runner) -> Floats:
        """Return an array of shape (quantiles, sides, terms)."""
        return np.array([plane.limits(tails, run) for plane in self.planes])

    def pvalues(self, values: Floats, alternative: str, run: Runner) -> Floats:
        """Test a value for each quantile and term. NaN asks for no test, and gets 1."""
        sides = TESTED_SIDES[alternative]
        pvalues = np.ones(values.shape)
        for plane, own, row in zip(self.planes, values, pvalues, strict=True):
            places = np.flatnonzero(~np.isnan(own[plane.identified]))
            columns = plane.identified[places]
            forces = plane.forces(places, own[columns], run)
            for place, column, both in zip(
                places.tolist(), columns, forces.T, strict=True
            ):
                tails = (
                    _excluding_tail(plane, place, both[int(x == HIGH)], x)
                    for x in sides
                )
                row[column] = min(len(sides) * max(min(tails), _LEAST_TAIL), 1)
        return pvalues

    def _in_order(self, values: Floats) -> Floats:
        """Rearrange the last axis, that of the quantiles, so that they never cross."""
        if len(self.planes) == 1:
            return values
        return np.sort(values)[..., np.argsort(self.quantiles).argsort()]

    def prediction_limits(
        self, X: Any, tails: Tails, run: Runner
    ) -> tuple[Floats, list[Note]]:
        """Return an array of shape (sides, rows, quantiles), and its notes."""
        found = [plane.prediction_limits(X, tails, run) for plane in self.planes]
        limits = self._in_order(np.stack([each for each, _ in found], axis=-1))
        is_identified, notes = found[0][1], []
        if count := int((~is_identified).sum()):
            message = (
                f"The limits of {count} row(s) are infinite, because they break a "
                "relation between columns that held in the training data, as a new "
                "category does. Fit on data that have such rows."
            )
            notes.append(Note(InsufficientSampleWarning, message))
        is_endless = np.isinf(limits[np.flatnonzero(tails)]).any(axis=(0, 2))
        if count := int((is_endless & is_identified).sum()):
            message = (
                f"A limit is infinite for {count} row(s), because too few training "
                "rows like them lie beyond the quantile. Collect more data, or lower "
                "confidence_level."
            )
            notes.append(Note(InsufficientSampleWarning, message))
        return limits, notes + self.doubt_notes()

    def doubt_notes(self) -> list[Note]:
        """Return the notes that hold for every limit and every p-value."""
        notes = [doubt_note(doubt, _RESIDUALS) for doubt in self.doubts]
        for plane in self.planes:
            count, beyond = len(plane.point), min(plane.quantile, 1 - plane.quantile)
            if count > 1 and self.size * beyond < _MIN_BEYOND * count * (1 - 1e-9):
                message = (
                    f"Only about {self.size * beyond:.2g} rows lie beyond the "
                    f"{plane.quantile:.12g} quantile, for {count} coefficients, so "
                    "limits may miss too often. It takes about "
                    f"{math.ceil(_MIN_BEYOND * count / beyond - 1e-6):,} rows, or "
                    "fewer features."
                )
                notes.append(Note(InsufficientSampleWarning, message))
        if self.is_constant and self.n > 1:
            message = (
                f"All {self.n} values of y are equal, so finite limits have zero "
                "width. Check that the data were not rounded or filled in."
            )
            notes.append(Note(ConstantDataWarning, message))
        return notes

    def identity_notes(self) -> list[Note]:
        lost = np.delete(self.terms, self.planes[0].identified).tolist()
        message = (
            f"The data cannot identify the coefficients of {_listed(lost)}, whose "
            "columns are collinear or constant. Their limits are infinite, but "
            "predictions and their limits are sound. To read the coefficients, drop a "
            "column, as OneHotEncoder(drop='first') and "
            "SplineTransformer(include_bias=False) do."
        )
        return [Note(InsufficientSampleWarning, message)] if lost else []

    def limit_notes(self, limits: Floats, tails: Tails) -> list[Note]:
        """Return the notes on the coefficients' limits, as `limits` gives them."""
        notes = self.identity_notes()
        for plane, own in zip(self.planes, limits, strict=True):
            is_endless = np.isinf(own[np.flatnonzero(tails)]).any(axis=0)
            if names := [self.terms[i] for i in plane.identified if is_endless[i]]:
                message = (
                    f"A limit is infinite for {_listed(names)} at the "
                    f"{plane.quantile:.12g} quantile, because too few of the rows or "
                    "clusters that set it lie beyond that quantile. Collect more, "
                    "merge rare categories, or lower confidence_level."
                )
                notes.append(Note(InsufficientSampleWarning, message))
        return notes + self.doubt_notes()


def _excluding_tail(plane: Plane, place: int, force: float, side: int) -> float:
    """Return the least tail whose tilt is too weak to carry a limit to the value."""
    return least_tail(
        lambda tail: force - plane.reach.tilts(tail, side, [place]).item()
    )
