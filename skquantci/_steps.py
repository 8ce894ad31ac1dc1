"""The steps that every fit and every table takes: read, get the ranks, and solve.

Here rows in memory and those of a lazy frame part ways. Other code only refuses the
lazy frames that it cannot take.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from skquantci._inference import batching
from skquantci._inference.comparisons.pairing import Pair
from skquantci._inference.comparisons.pooled import Incomparable, compare
from skquantci._inference.limits import Limits
from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._inference.shares.limits import (
    Share,
    greatest_float_within,
    sample_share,
)
from skquantci._inference.shares.reports import observe_shares
from skquantci._inference.solving import ranks_needed, solve
from skquantci._input.columns.containers import unwrap
from skquantci._input.columns.units import Number
from skquantci._input.comparisons.variants import ABSENT, Matches
from skquantci._input.dataset import Dataset, read_dataset
from skquantci._input.facts import Facts
from skquantci._input.observations import Context, Observations
from skquantci._input.requirements import check_enough
from skquantci._input.resolution import read_resolution
from skquantci._input.tables.frames import names_of, read_frame, read_names, read_roles
from skquantci._lazy.engines import engine_of
from skquantci._lazy.fetching import fetch_ranks, observe_lazy
from skquantci._lazy.first_scan import LazyDataset, read_lazy
from skquantci._lazy.shares import fetch_shares
from skquantci._math.arrays import Integers
from skquantci._math.rounding.noise import with_last_bits
from skquantci._math.sample import Sample
from skquantci._parallel import Workers

_SECONDS_TO_SORT_A_VALUE = 2e-8


def read_input(X: Any, facts: Facts, settings: Settings) -> Dataset:
    """Read an estimator's input. In a lazy frame, the facts name some columns."""
    if (engine := engine_of(X := unwrap(X))) is None:
        return read_dataset(
            X, facts, is_serial=settings.is_serial, may_be_histogram=True
        )
    known = engine.names(X)
    used = [n for fact, x in facts.given.items() for n in read_names(known, x, fact)]
    roles = read_roles(known, [n for n in known if n not in used], {}, facts, ())
    return read_lazy(engine, X, roles, settings, settings.workers, is_table=False)


def read_table(
    frame: Any,
    columns: Any,
    keys: Mapping[str, Any],
    facts: Facts,
    *,
    outputs: Collection[str],
    settings: Settings,
    workers: Workers,
) -> Dataset:
    """Read a table's frame. ``keys`` has the arguments that name its key columns."""
    engine = engine_of(frame := unwrap(frame))
    known = engine.names(frame) if engine else names_of(frame)
    roles = read_roles(known, columns, keys, facts, outputs)
    if engine:
        return read_lazy(engine, frame, roles, settings, workers, is_table=True)
    return read_frame(
        frame, roles, is_serial=settings.is_serial, omit_nan=settings.omit_nan
    )


def _observe_each(
    settings: Settings, data: Dataset, places: Sequence[int], allow_short: bool
) -> list[Observations]:
    """Observe samples one by one: on several threads, if they are long."""

    def observe_one(place: int) -> Observations:
        found = observe(settings, *data.sample(place), allow_short)
        return found.with_context(place=place)

    if len(places) < 2 or data.groups:
        return [*map(observe_one, places)]
    seconds = _SECONDS_TO_SORT_A_VALUE * len(data.columns[0].values) * len(places)
    threads = replace(settings.workers, threads=True, label="sorting columns")
    return list(threads(observe_one, [(place,) for place in places], seconds))


def get_ranks(
    settings: Settings, data: Dataset, *, is_table: bool = False
) -> list[Observations]:
    """Return every sample, alone or in a batch, with the ranks that its limits need.

    A table keeps the samples that are too short, and is read at one level only.
    """
    if not isinstance(data, LazyDataset):
        batches = list(batching.observe_batches(settings, data))
        places = batching.places_left(batches, len(data))
        return batches + _observe_each(settings, data, places, is_table)

    def request(samples: list[Observations]) -> dict[int, Integers]:
        tails = set(settings.tails) - {0}
        return {
            place: np.concatenate(
                [
                    ranks_needed(settings, each, q, tails, is_kept=not is_table)
                    for q in settings.quantiles
                ]
            )
            for place, each in enumerate(samples)
        }

    samples = observe_lazy(settings, data)
    for each in () if is_table else samples:
        check_enough(each, settings.method.min_samples)
    return fetch_ranks(settings, data, samples, request)


def get_shares(
    settings: Settings, data: Dataset, values: list[list[Number]]
) -> list[tuple[Observations, list[Share]]]:
    """Do as `get_ranks` for shares. ``values`` has a list for each column."""
    if isinstance(data, LazyDataset):
        return fetch_shares(settings, data, values)
    batches = []
    if values.count(values[0]) == len(values):
        bounds = [greatest_float_within(with_last_bits(x)) for x in values[0]]
        batches = list(batching.observe_batches(settings, data, bounds))
    counted = [(x, [sample_share(x, value) for value in values[0]]) for x in batches]
    for place in batching.places_left(batches, len(data)):
        column, rows = data.sample(place)
        observed, shares = observe_shares(
            settings, column, rows, values[place % len(values)], allow_short=True
        )
        counted.append((observed.with_context(place=place), shares))
    return counted


def solve_all(settings: Settings, samples: list[Observations]) -> list[list[Limits]]:
    """Return the limits of all samples, in a list for each quantile."""
    return [[solve(settings, each, q) for each in samples] for q in settings.quantiles]


def get_pairs(
    settings: Settings, data: Dataset, matches: Matches, kind: str
) -> list[Pair]:
    """Do as `get_ranks` for pairs of samples. One that is absent has no values."""

    def pair_up(samples: list[Observations]) -> list[Pair]:
        pairs = []
        for index, places in enumerate(matches.places):
            column, both = data.columns[index % len(data.columns)], []
            for place, prefix in zip(places, ("", "the baseline of "), strict=True):
                if place == ABSENT:
                    context = Context(
                        prefix + matches.labels[index],
                        n=0,
                        unit=column.unit,
                        resolution=read_resolution(settings.resolution, column),
                    )
                    both.append(Observations(Sample(np.empty(0)), context))
                else:
                    both.append(samples[place])
            pairs.append(Pair.of(both, kind, both[0].context.unit, column.is_whole))
        return pairs

    if not isinstance(data, LazyDataset):
        return pair_up(
            _observe_each(settings, data, range(len(data)), allow_short=True)
        )

    def request(samples: list[Observations]) -> dict[int, Integers]:
        # The levels at which a comparison reads its samples depend on their values,
        # so each round compares what is known so far, and asks for the ranks there.
        ranks = {place: np.empty(0, np.int64) for place in range(len(samples))}
        pairs = pair_up(samples)
        own = settings.among(sum(pair.has_values for pair in pairs))
        for pair, quantile in product(pairs, settings.quantiles):
            tails: set[float] = set()
            with suppress(Incomparable):
                tails = compare(own, pair, quantile).tails_read(own)
            for each in pair.samples:
                needed = ranks_needed(settings.unadjusted, each, quantile, tails)
                ranks[each.context.place] = np.append(ranks[each.context.place], needed)
        return ranks

    samples = observe_lazy(
        settings, data, [x for x in matches.places if ABSENT not in x]
    )
    # The next round's levels lie near this one's, and a margin saves a scan for them.
    return pair_up(fetch_ranks(settings, data, samples, request, margin=1))
