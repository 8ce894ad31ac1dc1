"""A frame's columns, and the facts about its rows, split into groups."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Self

import narwhals as nw

from skquantci._frames.groups import Groups
from skquantci._frames.output import check_alike
from skquantci._frames.reading import read_frame
from skquantci._input.column import Column
from skquantci._input.rows import Rows, read_rows
from skquantci._input.values import read_column


class Trial(NamedTuple):
    """Work on one column of some groups, to try out and see what it reads."""

    groups: Sequence[int]
    column: int
    run: Callable[[list[tuple[Column, Rows]]], Any]


@dataclass(frozen=True)
class Grouped:
    """The columns to summarise, as the frame has them and as they were read."""

    frame: nw.DataFrame[Any]
    names: list[Any]
    keys: list[Any]
    sources: list[nw.Series[Any]]
    columns: list[Column]
    rows: Rows
    groups: Groups

    @classmethod
    def read(
        cls,
        frame: Any,
        columns: Any,
        keys: Mapping[str, Any],
        facts: Mapping[str, Any],
        *,
        outputs: Collection[str],
        is_serial: bool,
    ) -> Self:
        """Read a frame. ``keys`` and ``facts`` hold arguments that name columns."""
        data, named = read_frame(frame, columns=columns, **keys, **facts)
        by = check_arguments(named, keys, facts, outputs)
        sources = [data.get_column(name) for name in named["columns"]]
        wholes = [read_column(s, f"column {s.name!r}") for s in sources]
        check_alike(sources, wholes)
        given = {f: data.get_column(named[f][0]).to_native() for f in facts if named[f]}
        rows = read_rows(None, len(data), given, is_serial)
        return cls(
            data, named["columns"], by, sources, wholes, rows, Groups.find(data, by)
        )

    def parts(self) -> list[list[tuple[Column, Rows]]]:
        """Return, for each group, each column with the facts about its rows."""
        groups, ordered = self.groups, self.rows.take(self.groups.order)
        facts = (ordered.take(slice(*ends)) for ends in pairwise(groups.edges.tolist()))
        columns = zip(*map(groups.split, self.columns), strict=True)
        return [
            [(c, rows) for c in own] for own, rows in zip(columns, facts, strict=True)
        ]

    def settle(self, trials: Sequence[Trial], margin: int = 0) -> None:
        """Fetch what some work will need. In memory, all is at hand."""


def check_arguments(
    named: Mapping[str, list[Any]],
    keys: Iterable[str],
    facts: Iterable[str],
    outputs: Collection[str],
) -> list[Any]:
    """Check the names that each argument gave, and return the keys."""
    if not named["columns"]:
        raise ValueError("columns is empty. Name at least one column of frame.")
    for argument in (*facts, "variant"):
        if len(named.get(argument, ())) > 1:
            raise ValueError(
                f"{argument} takes the name of one column; got {named[argument]}. "
                "Combine them into one."
            )
    by = [name for argument in keys for name in named[argument]]
    if len(set(by)) < len(by):
        raise ValueError(
            f"{by[-1]!r} is the variant, and so cannot be in by. Drop it there."
        )
    if clashes := [key for key in by if key in outputs]:
        raise ValueError(
            f"The key {clashes[0]!r} has the name of one of the table's own columns "
            f"({', '.join(outputs)}). Rename it in frame."
        )
    return by
