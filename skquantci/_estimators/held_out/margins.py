"""The margin of a `ToleranceRegressor`, for each group of its held-out rows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skquantci._estimators.held_out.calibration import (
    SCORES,
    Calibration,
    calibrate,
    calibrate_by_method,
    order_notes,
)
from skquantci._estimators.held_out.holdout import HoldOut, Split, take_rows
from skquantci._inference.settings import Settings
from skquantci._inference.wording.results import list_names
from skquantci._input.columns.labels import comparable
from skquantci._input.facts import Rows
from skquantci._input.tables.groups import read_by, rows_by_group
from skquantci._math.arrays import Floats, Integers
from skquantci._math.curves import HIGH
from skquantci._math.ranks.binomial import samples_needed
from skquantci._warnings import (
    InsufficientSampleWarning,
    Note,
    QuantileCIWarning,
    issue,
)

_MAX_NAMES = 10
_MAX_TRIED = 10_000  # rows, in a second call of a function that labels them


def _scores(errors: Floats) -> Floats:
    """Return how far each target lies outside its edges, which is negative inside.

    ``errors`` has two rows: the targets less the low edge, and less the high edge.
    """
    return np.maximum(-errors[0], errors[1])


def _series_to_check(scores: Floats, errors: Floats) -> list[Floats]:
    """Return the values whose order may show that the rows are a time series.

    Signed errors show that sooner than scores do, unless it is the spread that drifts.
    """
    if not np.isfinite(errors).all():  # the interval is one-sided
        return [scores]
    return [scores, errors.mean(axis=0)]


def _within_groups(values: Floats, parts: list[Integers]) -> Floats:
    """Return each group's rows in turn, with their places among that group's values.

    Groups that differ in their errors then do not look like a series. Places are drawn
    at random within a rank, so that ties and groups of one row do not either.
    """
    tie_breakers, jitter = np.random.default_rng(0).random((2, len(values)))
    places = []
    for rows in parts:
        ranks = np.lexsort((tie_breakers[rows], values[rows])).argsort()
        places.append((ranks + jitter[rows]) / max(len(rows), 1))
    return np.concatenate(places)


@dataclass(frozen=True)
class Margins:
    """Finds margins that cover a share of the rows, with the hold-out's confidence."""

    holdout: HoldOut
    coverage: float
    settings: Settings | None  # of an interval estimator. None takes the exact limit.
    cure = "lower coverage or confidence_level"

    @property
    def n_needed(self) -> int:
        """The least number of held-out rows that give a margin."""
        if self.settings:  # other methods reach further, and say so themselves
            return 2
        return samples_needed(self.coverage, self.holdout.tail, HIGH)

    def _calibrate(self, scores: Floats, rows: Rows, label: str) -> Calibration:
        if self.settings:
            return calibrate_by_method(
                self.holdout, scores, rows, settings=self.settings, label=label
            )
        return calibrate(
            self.holdout, scores, rows, quantile=self.coverage, side=HIGH, label=label
        )

    def _margin(
        self, scores: Floats, rows: Rows, of_group: str = ""
    ) -> tuple[float, list[Note]]:
        """Return one margin, and its notes. ``of_group`` names its group in those."""
        calibration = self._calibrate(scores, rows, SCORES + of_group)
        notes = list(calibration.notes)
        if calibration.shortage:
            message = (
                f"{calibration.shortage}, so every interval{of_group} is infinite. "
                f"Collect more {calibration.what_to_collect}, or {self.cure}."
            )
            notes.append(Note(InsufficientSampleWarning, message))
        return calibration.score_limit, notes

    def _small_groups_notes(self, small_groups: list[str]) -> list[Note]:
        if not small_groups:
            return []
        cures = "Collect more rows, "
        if not self.holdout.is_frozen:
            cures += "raise calibration_size, "
        message = (
            f"A group needs {self.n_needed} held-out rows. These have fewer, so "
            f"their intervals are infinite: {list_names(small_groups, _MAX_NAMES)}. "
            f"{cures}merge small groups, or {self.cure}."
        )
        return [Note(InsufficientSampleWarning, message)]

    def for_all_rows(self, errors: Floats, split: Split) -> tuple[Floats, list[Note]]:
        """Return the one margin, in an array. See `_scores` for ``errors``."""
        scores = _scores(errors)
        notes = order_notes(self.holdout, split, *_series_to_check(scores, errors))
        margin, margin_notes = self._margin(scores, split.rows)
        return np.array([margin]), notes + margin_notes

    def for_groups(
        self, errors: Floats, split: Split, groups: Integers, labels: list[Any]
    ) -> tuple[Floats, list[Note]]:
        """Return each group's margin. ``groups`` has each row's place in ``labels``."""
        scores = _scores(errors)
        parts = rows_by_group(groups[split.held_out], len(labels))
        series = [_within_groups(x, parts) for x in _series_to_check(scores, errors)]
        notes = order_notes(self.holdout, split, *series)

        margins = np.full(len(labels), math.inf)
        small_groups = []
        for index, (rows, label) in enumerate(zip(parts, labels, strict=True)):
            if len(rows) < self.n_needed:
                small_groups.append(f"{label!r} ({len(rows)})")
                continue
            margins[index], group_notes = self._margin(
                scores[rows], split.rows.take(rows), f" of the group {label!r}"
            )
            notes += group_notes
        return margins, self._small_groups_notes(small_groups) + notes


def _keeps_its_labels(by: Any, X: Any, rows: Integers, expected: list[Any]) -> bool:
    try:
        groups, labels = read_by(by, take_rows(X, rows), len(rows))
    except ValueError:  # as where a part has too few values to cut at its quantiles
        return False
    return [comparable(labels[group]) for group in groups] == expected


def batch_notes(by: Any, X: Any, groups: Integers, labels: list[Any]) -> list[Note]:
    """Note a function whose label for a row depends on the rows that come with it.

    That shows most clearly in a batch that has the rows of one group alone.
    """
    if not callable(by):
        return []
    commonest = np.flatnonzero(groups == np.bincount(groups).argmax())
    every_other_row = np.arange(1, len(groups), 2)
    for rows in (commonest[:_MAX_TRIED], every_other_row[:_MAX_TRIED]):
        expected = [comparable(labels[group]) for group in groups[rows]]
        if not _keeps_its_labels(by, X, rows, expected):
            message = (
                "by gives a row another label when it is called on only some of the "
                "rows, as pd.qcut does. New rows may then get the margin of the wrong "
                "group, and the guarantee does not hold. Work out any edges once, and "
                "let by use those, as np.digitize(x, edges) does."
            )
            return [Note(QuantileCIWarning, message)]
    return []


def margins_of_rows(
    margins: Mapping[Any, float], groups: Integers, labels: list[Any], n_needed: int
) -> Floats:
    """Look up the margin of each new row. That of a new group is infinite."""
    by_label = {comparable(label): margin for label, margin in margins.items()}
    new = [repr(label) for label in labels if comparable(label) not in by_label]
    small = [repr(x) for x in labels if by_label.get(comparable(x)) == math.inf]
    messages = []
    if new:
        messages.append(
            "The fit saw no rows of these groups, so their intervals are infinite: "
            f"{list_names(new, _MAX_NAMES)}. Fit again, with at least {n_needed} "
            "held-out rows of each."
        )
    if small:
        messages.append(
            "The fit held out too few rows of these groups, so their intervals are "
            f"infinite: {list_names(small, _MAX_NAMES)}. Fit again, with more rows."
        )
    issue(Note(InsufficientSampleWarning, message) for message in messages)
    by_group = [by_label.get(comparable(label), math.inf) for label in labels]
    return np.array(by_group)[groups]
