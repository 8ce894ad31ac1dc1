"""Reading a frame that may be lazy, for the tables and for `fit`."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain, product, starmap
from typing import Any

from skquantci._frames.grouped import Grouped, Trial
from skquantci._frames.reading import read_arguments
from skquantci._inference.settings import Settings
from skquantci._input.column import Column
from skquantci._input.columns import Columns
from skquantci._input.rows import Rows
from skquantci._input.samples import Observations
from skquantci._lazy.engines import engine_of
from skquantci._lazy.grouped import LazyGrouped
from skquantci._parallel import SERIAL, Workers


def read_groups(
    frame: Any,
    columns: Any,
    keys: Mapping[str, Any],
    facts: Mapping[str, Any],
    *,
    outputs: Collection[str],
    settings: Settings,
    workers: Workers,
) -> Grouped | LazyGrouped:
    """Read a frame, in memory or lazy. ``keys`` and ``facts`` name its columns."""
    if engine := engine_of(frame):
        options: Any = {"outputs": outputs, "settings": settings, "workers": workers}
        return LazyGrouped(engine, frame, columns, keys, facts, **options)
    return Grouped.read(
        frame, columns, keys, facts, outputs=outputs, is_serial=settings.is_serial
    )


def settle_limits(
    data: Grouped | LazyGrouped, settings: Settings, *, is_kept: bool
) -> None:
    """Fetch what the limits need and, if they ``is_kept``, what a stored fit holds."""
    if not isinstance(data, LazyGrouped):
        return

    def run(own: Settings, quantile: float, parts: list[tuple[Column, Rows]]) -> None:
        limits = own.solve(own.prepare(*parts[0], allow_short=True), quantile)
        (limits.compact(own.tails) if is_kept and limits.n else limits).interval(
            own.tails
        )

    # A search reads nearly the ranks of its estimator, which finds them far sooner.
    methods = [settings.method.cheapest(), settings.method]
    for method in methods[methods[0] is methods[1] :]:
        own = replace(settings, method=method, workers=SERIAL)
        places = product(range(len(data.groups)), range(len(data.names)), own.quantiles)
        data.settle([Trial([g], c, partial(run, own, q)) for g, c, q in places])


def read_lazy_columns(
    frame: Any, facts: Mapping[str, Any], settings: Settings
) -> tuple[Columns, list[Observations]] | None:
    """Read a lazy frame for `fit`: every column that holds no fact about rows."""
    if (engine := engine_of(frame)) is None:
        return None
    known = engine.names(frame)
    used = [*chain.from_iterable(read_arguments(known, facts).values())]
    names = [name for name in known if name not in used]
    options: Any = {"outputs": (), "settings": settings, "workers": settings.workers}
    data = LazyGrouped(engine, frame, names, {}, facts, **options)
    settle_limits(data, settings, is_kept=True)
    (parts,) = data.parts()
    return Columns([c for c, _ in parts], names, False, None), [
        *starmap(settings.prepare, parts)
    ]
