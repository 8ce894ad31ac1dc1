"""Upgrading the plain data of formats 2 and 3, which held warnings as text."""

from typing import Any

from skquantci._storage.plain import KIND


def _doubt(text: str, kind: str = "text") -> dict[str, Any]:
    return {KIND: "doubt", "kind": kind, "figures": {"text": text}}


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
    return fields
