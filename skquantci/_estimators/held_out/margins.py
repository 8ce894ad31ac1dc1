"""The margin of a `ToleranceRegressor`, for each group of its held-out rows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skquantci._estimators.held_out.calibration import SCORES, calibrate, order_notes
from skquantci._estimators.held_out.holdout import HoldOut, Split, take_rows
from skquantci._inference.settings import Settings
from skquantci._inference.wording.results import list_names
from skquantci._input.columns.labels import comparable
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


def _within_groups(values: Floats, parts: list[Integers]) -> Floats:
    """Return each group's rows in turn, with their places among that group's values.

    Groups that differ in their errors then do not look like a series. Places are drawn
    at random within a rank, so that ties and groups of one row do not either.
    """
    noise, places = np.random.default_rng(0).random((2, len(values))), []
    for rows in parts:
        ranks = np.lexsort((noise[0, rows], values[rows])).argsort()
        places.append((ranks + noise[1, rows]) / max(len(rows), 1))
    return np.concatenate(places)


@dataclass(frozen=True)
class Margins:
    plan: HoldOut
    coverage: float
    settings: Settings | None  # None takes the exact limit
    cure = "lower coverage or confidence_level"

    @property
    def n_needed(self) -> int:
        """Other methods than the exact one reach further, and say so themselves."""
        return (
            2 if self.settings else samples_needed(self.coverage, self.plan.tail, HIGH)
        )

    def find(
        self, errors: Floats, split: Split, groups: Integers | None, labels: list[Any]
    ) -> tuple[Floats, list[Note]]:
        """Return each group's margin. ``errors`` has the target less either edge."""
        scores, parts = np.maximum(-errors[0], errors[1]), [np.arange(errors.shape[1])]
        # The signs show a series sooner than the scores do, but not one of spreads.
        checked = [scores, errors.mean(axis=0)][: 1 + np.isfinite(errors).all()]
        if groups is not None:
            parts = rows_by_group(groups[split.held_out], len(labels))
            checked = [_within_groups(each, parts) for each in checked]
        notes, short = order_notes(self.plan, split, *checked), []
        margins = np.full(len(parts), math.inf)
        for index, (rows, label) in enumerate(zip(parts, labels, strict=True)):
            if len(rows) < self.n_needed and groups is not None:
                short.append(f"{label!r} ({len(rows)})")
                continue
            where = "" if groups is None else f" of the group {label!r}"
            asked = self.plan, self.coverage, HIGH, self.settings, SCORES + where
            found = calibrate(scores[rows], split.rows.take(rows), *asked)
            margins[index] = found.limit
            notes += found.notes
            if found.shortage:
                message = (
                    f"{found.shortage}, so every interval{where} is infinite. Collect "
                    f"more {found.draws}, or {self.cure}."
                )
                notes.append(Note(InsufficientSampleWarning, message))
        if short:
            hold_more = "raise calibration_size, " * bool(self.plan.size)
            message = (
                f"A group needs {self.n_needed} held-out rows. These have fewer, so "
                f"their intervals are infinite: {list_names(short, _MAX_NAMES)}. "
                f"Collect more rows, {hold_more}merge small groups, or {self.cure}."
            )
            notes.insert(0, Note(InsufficientSampleWarning, message))
        return margins, notes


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
    for rows in (commonest[:_MAX_TRIED], np.arange(len(groups))[1::2][:_MAX_TRIED]):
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
    known = {comparable(label): margin for label, margin in margins.items()}
    messages = []
    if new := [repr(label) for label in labels if comparable(label) not in known]:
        messages.append(
            "The fit saw no rows of these groups, so their intervals are infinite: "
            f"{list_names(new, _MAX_NAMES)}. Fit again, with at least {n_needed} "
            "held-out rows of each."
        )
    if short := [repr(x) for x in labels if known.get(comparable(x)) == math.inf]:
        messages.append(
            "The fit held out too few rows of these groups, so their intervals are "
            f"infinite: {list_names(short, _MAX_NAMES)}. Fit again, with more rows."
        )
    issue(Note(InsufficientSampleWarning, message) for message in messages)
    return np.array([known.get(comparable(x), math.inf) for x in labels])[groups]
