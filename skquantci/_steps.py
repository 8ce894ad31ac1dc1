"""The steps that every fit and every table takes: read, get the ranks, and solve.

Here rows in memory and those of a lazy frame part ways. Other code only refuses the
lazy frames that it cannot take.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from skquantci._inference import batching
from skquantci._inference.comparisons.base import Incomparable
from skquantci._inference.comparisons.pairing import Pair, null_for_column
from skquantci._inference.comparisons.pooled import compare
from skquantci._inference.limits import Limits
from skquantci._inference.needed_ranks import ranks_needed
from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._inference.shares.limits import (
    Share,
    greatest_float_within,
    sample_share,
)
from skquantci._inference.shares.reports import observe_shares
from skquantci._inference.solving import solve
from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import unwrap
from skquantci._input.columns.units import Number
from skquantci._input.comparisons.variants import ABSENT, Matches
from skquantci._input.dataset import Dataset, read_dataset
from skquantci._input.facts import Facts
from skquantci._input.observations import Context, Observations
from skquantci._input.requirements import check_sample_size
from skquantci._input.resolution import read_resolution
from skquantci._input.tables.frames import names_of, read_frame, read_names, read_roles
from skquantci._lazy.engines import engine_of
from skquantci._lazy.fetching import fetch_ranks, observe_lazy
from skquantci._lazy.first_scan import LazyDataset, read_lazy
from skquantci._lazy.shares import fetch_shares
from skquantci._math.arrays import Integers
from skquantci._math.rounding.noise import plus_float_error
from skquantci._math.sample import Sample
from skquantci._parallel import Workers

_SECONDS_TO_SORT_A_VALUE = 2e-8


def read_input(X: Any, facts: Facts, settings: Settings) -> Dataset:
    """Read an estimator's input. In a lazy frame, the facts name some columns."""
    X = unwrap(X)
    engine = engine_of(X)
    if engine is None:
        return read_dataset(
            X, facts, is_serial=settings.is_serial, may_be_histogram=True
        )
    names = engine.names(X)
    fact_columns = []
    for fact, argument in facts.given.items():
        fact_columns += read_names(names, argument, fact)
    columns = [name for name in names if name not in fact_columns]
    roles = read_roles(names, columns, {}, facts, ())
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
    frame = unwrap(frame)
    engine = engine_of(frame)
    names = engine.names(frame) if engine else names_of(frame)
    roles = read_roles(names, columns, keys, facts, outputs)
    if engine:
        return read_lazy(engine, frame, roles, settings, workers, is_table=True)
    return read_frame(
        frame, roles, is_serial=settings.is_serial, omit_nan=settings.omit_nan
    )


def _observe_each(
    settings: Settings, data: Dataset, places: Sequence[int], *, allow_short: bool
) -> list[Observations]:
    """Observe samples one by one: on several threads, if they are long."""

    def observe_one(place: int) -> Observations:
        column, rows = data.sample(place)
        observations = observe(settings, column, rows, allow_short=allow_short)
        return observations.with_context(place=place)

    if len(places) < 2 or data.groups:
        return [observe_one(place) for place in places]
    seconds = _SECONDS_TO_SORT_A_VALUE * len(data.columns[0].values) * len(places)
    threads = replace(settings.workers, threads=True, label="sorting columns")
    return list(threads(observe_one, [(place,) for place in places], seconds))


def _ranks_of_samples(
    settings: Settings, samples: list[Observations], *, is_kept: bool
) -> dict[int, Integers]:
    """Return the ranks that a lazy frame must fetch, by the place of their sample."""
    tails = set(settings.tails) - {0}
    ranks = {}
    for place, observations in enumerate(samples):
        by_quantile = [
            ranks_needed(settings, observations, quantile, tails, is_kept=is_kept)
            for quantile in settings.quantiles
        ]
        ranks[place] = np.concatenate(by_quantile)
    return ranks


def get_ranks(
    settings: Settings, data: Dataset, *, is_table: bool = False
) -> list[Observations]:
    """Return every sample, alone or in a batch, with the ranks that its limits need.

    A table keeps the samples that are too short, and is read at one level only.
    """
    if not isinstance(data, LazyDataset):
        batches = list(batching.observe_batches(settings, data))
        places = batching.places_left(batches, len(data))
        return batches + _observe_each(settings, data, places, allow_short=is_table)

    samples = observe_lazy(settings, data)
    if not is_table:
        for observations in samples:
            check_sample_size(observations, settings.method.min_samples)
    request = partial(_ranks_of_samples, settings, is_kept=not is_table)
    return fetch_ranks(settings, data, samples, request)


def get_shares(
    settings: Settings, data: Dataset, values: list[list[Number]]
) -> list[tuple[Observations, list[Share]]]:
    """Return every sample, alone or in a batch, with its share at or below each value.

    ``values`` has a list for each column.
    """
    if isinstance(data, LazyDataset):
        return fetch_shares(settings, data, values)
    batches = []
    if all(each == values[0] for each in values):  # a batch can mix columns
        bounds = [greatest_float_within(plus_float_error(value)) for value in values[0]]
        batches = list(batching.observe_batches(settings, data, bounds))
    counted = []
    for batch in batches:
        counted.append((batch, [sample_share(batch, value) for value in values[0]]))
    for place in batching.places_left(batches, len(data)):
        column, rows = data.sample(place)
        observations, shares = observe_shares(
            settings, column, rows, values[place % len(values)], allow_short=True
        )
        counted.append((observations.with_context(place=place), shares))
    return counted


def solve_all(settings: Settings, samples: list[Observations]) -> list[list[Limits]]:
    """Return the limits of all samples, in a list for each quantile."""
    return [[solve(settings, each, q) for each in samples] for q in settings.quantiles]


def _empty_sample(settings: Settings, column: Column, label: str) -> Observations:
    """Return what stands for a variant, or a baseline, that a group lacks."""
    step = read_resolution(settings.resolution, column)
    context = Context(label=label, n=0, unit=column.unit, resolution=step)
    return Observations(Sample(np.empty(0)), context)


def _ranks_of_pairs(
    settings: Settings, pairs: list[Pair], n_samples: int
) -> dict[int, Integers]:
    """Return the ranks that a lazy frame must fetch next, for some comparisons.

    The levels at which a comparison reads its samples depend on their values. So each
    round compares what is known so far, and asks for the ranks at those levels.
    """
    settings = settings.for_samples(sum(pair.has_values for pair in pairs))
    ranks = {place: np.empty(0, np.int64) for place in range(n_samples)}
    for pair, quantile in product(pairs, settings.quantiles):
        tails: set[float] = set()
        with suppress(Incomparable):
            tails = compare(settings, pair, quantile).tails_read(settings)
        for each in pair.samples:
            needed = ranks_needed(settings.unadjusted, each, quantile, tails)
            ranks[each.context.place] = np.append(ranks[each.context.place], needed)
    return ranks


def get_pairs(
    settings: Settings, data: Dataset, matches: Matches, kind: str
) -> list[Pair]:
    """Return each variant beside its baseline, with the ranks that they need."""
    nulls = [null_for_column(settings, column, kind) for column in data.columns]

    def pair_up(samples: list[Observations]) -> list[Pair]:
        pairs = []
        for index, places in enumerate(matches.places):
            column_index = index % len(data.columns)
            column = data.columns[column_index]
            sides = []
            for place, prefix in zip(places, ("", "the baseline of "), strict=True):
                if place == ABSENT:
                    label = prefix + matches.labels[index]
                    sides.append(_empty_sample(settings, column, label))
                else:
                    sides.append(samples[place])
            pair = Pair.of(
                sides,
                kind=kind,
                null=nulls[column_index],
                unit=sides[0].context.unit,
                is_whole=column.is_whole,
            )
            pairs.append(pair)
        return pairs

    if not isinstance(data, LazyDataset):
        places = range(len(data))
        return pair_up(_observe_each(settings, data, places, allow_short=True))

    def request(samples: list[Observations]) -> dict[int, Integers]:
        return _ranks_of_pairs(settings, pair_up(samples), len(samples))

    complete_pairs = [places for places in matches.places if ABSENT not in places]
    samples = observe_lazy(settings, data, complete_pairs)
    # The next round's levels lie near this one's, and a margin saves a scan for them.
    return pair_up(fetch_ranks(settings, data, samples, request, margin=1))
