"""Upgrading the plain data of formats 2 and 3.

Those formats held warnings about dependence as finished text. A regression held the
distributions of the sums of scores (its *laws*) for only some contrasts.
"""

from typing import Any

import numpy as np

from skquantci._math.regression.borrowed import BorrowedDistributionModel
from skquantci._math.regression.solvers.table import Table
from skquantci._math.regression.tilts import SamplingDistribution
from skquantci._storage.plain import KIND, from_plain, to_plain


def upgrade(value: Any) -> Any:
    """Return plain data of format 2 or 3 in the current format."""
    if type(value) in (list, tuple):
        return type(value)(map(upgrade, value))
    if type(value) is not dict:
        return value
    fields = {name: upgrade(field) for name, field in value.items()}
    kind = fields.get(KIND)
    if kind == "limits":
        _upgrade_limits(fields)
    elif kind == "regression":
        fields["doubts"] = [_worded_problem(text) for text in fields["doubts"]]
    elif kind == "plane":
        _upgrade_plane(fields)
    elif "intercept_interval_" in fields:  # the attributes of a QuantileRegressionCI
        fields["method_"] = "exact"
    return fields


def _worded_problem(text: str, kind: str = "text") -> dict[str, Any]:
    """Return the record of a problem with the design that is known only by its text."""
    return {KIND: "doubt", "kind": kind, "figures": {"text": text}}


def _upgrade_limits(fields: dict[str, Any]) -> None:
    """Change the fields of one quantile's limits, in place."""
    # "more" was what a message told the user to collect more of.
    to_collect = fields.pop("more", "data")
    fields["draws"] = "rows" if to_collect == "data" else to_collect
    is_warm_up = fields.pop("cure", None)  # no other problem had a cure
    if text := fields.get("doubt"):
        fields["doubt"] = _worded_problem(text, "warm-up" if is_warm_up else "text")


def _upgrade_plane(fields: dict[str, Any]) -> None:
    """Give a plane, in place, laws for all contrasts from those that it stored."""
    contrasts = fields.pop("contrasts")
    old_law = fields.pop("reach")
    del fields["identified"], fields["covariance"]

    # The contrasts are scaled to unit length, and their law is rescaled to match.
    lengths = np.hypot.reduce(contrasts, axis=1, initial=0)
    unit_contrasts = contrasts / lengths[:, None]
    stored_law = SamplingDistribution(
        deviations=old_law["deviations"] * lengths,
        allowances=old_law["allowances"] * lengths,
        skews=np.tile(old_law["skews"], (2, 1)),  # the same on both sides
        degrees=old_law["degrees"],
        n_beyond=np.zeros(len(lengths)),
    )
    distributions = BorrowedDistributionModel.around(
        _table_of_near_rows(fields),
        fields["quantile"],
        fields["point"],
        precision=fields["precision"],
        units=unit_contrasts,
        stored=stored_law,
    )
    fields["laws"] = to_plain(distributions)


def _table_of_near_rows(fields: dict[str, Any]) -> Table:
    """Return the whitened rows near a plane, which are all the rows that it kept."""
    whitening = from_plain(fields["whitening"])
    near = from_plain(fields["near"])
    whitened = whitening.whiten(near.X)
    draws = np.random.default_rng(0).random(len(whitened))
    return Table(z=whitened, y=near.jittered, weights=near.weights, draws=draws)
