"""Upgrading the plain data of formats 2 and 3.

They held warnings as text, and a regression held the laws of only some contrasts.
"""

from typing import Any

import numpy as np

from skquantci._math.regression.borrowed import BorrowedLaws
from skquantci._math.regression.solvers.screening import Table
from skquantci._math.regression.tilts import Law
from skquantci._storage.plain import KIND, from_plain, to_plain


def _doubt(text: str, kind: str = "text") -> dict[str, Any]:
    return {KIND: "doubt", "kind": kind, "figures": {"text": text}}


def _plane(fields: dict[str, Any]) -> dict[str, Any]:
    contrasts, law = fields.pop("contrasts"), fields.pop("reach")
    del fields["identified"], fields["covariance"]
    whitening, near = from_plain([fields["whitening"], fields["near"]])
    lengths = np.hypot.reduce(contrasts, axis=1, initial=0)
    stored = Law(
        law["deviations"] * lengths,
        law["allowances"] * lengths,
        np.tile(law["skews"], (2, 1)),
        law["degrees"],
        np.zeros(len(lengths)),
    )
    z = whitening.whiten(near.X)
    table = Table(
        z, near.jittered, near.weights, np.random.default_rng(0).random(len(z))
    )
    plane = fields["quantile"], fields["point"], fields["precision"]
    laws = BorrowedLaws.around(table, *plane, contrasts / lengths[:, None], stored)
    return fields | {"laws": to_plain(laws)}


def upgrade(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(upgrade, value))
    if type(value) is not dict:
        return value
    fields = {name: upgrade(item) for name, item in value.items()}
    if fields.get(KIND) == "limits":
        more, has_cure = fields.pop("more", "data"), fields.pop("cure", None)
        fields["draws"] = "rows" if more == "data" else more
        if text := fields.get("doubt"):  # only a warm-up had a cure
            fields["doubt"] = _doubt(text, "warm-up" if has_cure else "text")
    elif fields.get(KIND) == "regression":
        fields["doubts"] = [*map(_doubt, fields["doubts"])]
    elif fields.get(KIND) == "plane":
        return _plane(fields)
    elif "intercept_interval_" in fields:
        fields["method_"] = "exact"
    return fields
