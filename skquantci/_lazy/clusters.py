"""Clusters in a lazy frame: the engine sums the scores, and returns their moments.

This is `RowDesign`'s jackknife, written as one query. With e the sum of a cluster's
scores and h its share of the rows, its term is e / (1 - h). Only the sums of the
terms' squares and cubes come back, or of their products between two samples.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any, Self, cast

import narwhals as nw
import numpy as np

from skquantci._input.columns.units import Number
from skquantci._input.observations import Observations
from skquantci._lazy.bins import Splitter
from skquantci._lazy.source import LEFT, RIGHT, changed
from skquantci._math.arrays import Floats
from skquantci._math.dependence.clusters import Jackknife
from skquantci._math.dependence.design import (
    Design,
    Moments,
    leaning_terms,
    moments_of,
    score_values,
)
from skquantci._math.dependence.variance import spread_of
from skquantci._math.sample import Sample


class SumsNeeded(LookupError):
    """A design was read at a level for which no scan has summed its clusters yet."""

    def __init__(self, level: float) -> None:
        super().__init__(level)
        self.level = level


@dataclass(frozen=True)
class SummedDesign(Design):
    """Unweighted clusters whose rows stay in the engine, known by their sums."""

    sample: Sample
    place: int
    is_spread: bool
    n_clusters: int = 0
    square_shares: float = 1.0
    # The sums of the terms' squares and cubes, at each level.
    powers: Mapping[float, tuple[float, float]] = field(default_factory=dict)
    # Those of their products with another sample's, by its place and the level.
    products: Mapping[tuple[int, float], float] = field(default_factory=dict)
    # The totals of `leaning_terms`, at each level.
    leanings: Mapping[float, list[float]] = field(default_factory=dict)

    @property
    def n_independent(self) -> float:
        return self.n_clusters

    @property
    def degrees(self) -> float:
        return max(1 / self.square_shares - 1, 1)

    @property
    def _regrowth(self) -> float:
        return self.n_clusters / (self.n_clusters - 1)

    def split(self, level: float) -> tuple[Number, Floats, Floats]:
        """Return a quantile, and the outer, equal and other rows' shares and scores."""
        value = self.sample.quantile(level)
        below = self.sample.count_below(value)
        within = self.sample.count_below(value, "right")
        shares = np.array([below, within - below, self.n - within]) / self.n
        shares = shares[::-1] if level >= 0.5 else shares
        return value, shares, score_values(level, *shares[:2])

    def moments(self, level: float) -> Moments:
        if level not in self.powers:
            raise SumsNeeded(level)
        _, shares, scores = self.split(level)
        powers = [shares / float(self.n) ** power for power in range(3)]
        squares, cubes = self.powers[level]
        seen = Jackknife(
            squares / self._regrowth, cubes / self._regrowth**1.5, self.degrees
        )
        spread = partial(spread_of, {"independent": seen}, lambda known: known)
        return moments_of(scores, powers, self.n, spread)

    def leaning(self) -> list[float]:
        return self.leanings[0.5]

    def covariance(self, other: Self, level: float, *, is_paired: bool) -> float:
        regrowth = math.sqrt(self._regrowth * other._regrowth)
        return self.products[other.place, level] / regrowth


def _indicator(index: int, has_flags: bool) -> nw.Expr:
    """Return 1 for a row above a threshold, and its share for one that equals it."""
    x, bound = nw.col("x"), nw.col(f"bound{index}")
    above, equal = x > bound, x == bound
    if has_flags:  # a censored row, or quantile, lies beyond all others on its side
        own, side = nw.col("special"), nw.col(f"side{index}")
        above = (own > side) | ((own == 0) & (side == 0) & above)
        equal = (own == side) & ((own != 0) | equal)
    return nw.when(equal).then(f"part{index}").otherwise(above.cast(nw.Float64))


def _scan(
    splitter: Splitter, tasks: list[tuple[list[SummedDesign], Sequence[float]]]
) -> list[dict[str, float]]:
    """Sum the scores by cluster, and return the sums of their jackknife terms' powers.

    A task is one sample, or two whose terms are multiplied, and the levels to read.
    Below, ``s`` numbers a task's samples, and ``j`` its levels.
    """
    source, keys = splitter.source, splitter.keys
    sides, n_levels = range(len(tasks[0][0])), max(len(levels) for _, levels in tasks)
    columns = list(product(sides, range(n_levels)))
    # Rows get only what they are compared with. The rest can wait for their sums.
    for_rows: dict[str, list[Any]] = defaultdict(list)
    for_sums, members = defaultdict(list), []
    for task, (group, levels) in enumerate(tasks, 1):
        for s, each in enumerate(group):
            members.append(each.place)
            for_rows["task"].append(np.int32(task))
            for_sums[f"n{s}"].append(float(each.n))
            if len(sides) > 1:
                for_rows["second"].append(float(s))
            for j in range(n_levels):
                value, _, scores = each.split(levels[j % len(levels)])
                below, equal, _ = np.sort(scores)
                is_hidden = math.isinf(value)
                bound = np.array(0 if is_hidden else value, str(source.dtype).lower())
                for_rows[f"bound{j}"].append(bound)
                for_rows[f"part{j}"].append(equal - below)
                for_sums[f"below{s}_{j}"].append(below)
                if source.has_flags:
                    side = RIGHT if value > 0 else LEFT
                    for_rows[f"side{j}"].append(is_hidden * side)
    rows = source.rows.filter(nw.col("special") <= RIGHT)
    rows = source.lookup(rows, keys[members] if source.keys else keys, for_rows)

    counts = [nw.col("w").cast(nw.Float64) if source.has_counts else nw.lit(1.0)]
    if len(sides) > 1:
        counts = [counts[0] * (1 - nw.col("second")), counts[0] * nw.col("second")]
    terms = {f"h{s}": counts[s] for s in sides}
    terms |= {
        f"e{s}_{j}": _indicator(j, source.has_flags) * counts[s] for s, j in columns
    }
    by_cluster = (
        source.select(rows, "task", *source.labels, **terms)
        .group_by("task", *source.labels)
        .agg(nw.col(*terms).sum())
        .filter(nw.col("task") > 0)
    )
    numbers = source.table(task=np.arange(1, len(tasks) + 1, dtype=np.int32))
    shares = {f"h{s}": nw.col(f"h{s}") / nw.col(f"n{s}") for s in sides}
    for s, j in columns:
        lift = nw.col(f"h{s}") * nw.col(f"below{s}_{j}")
        shares[f"e{s}_{j}"] = (nw.col(f"e{s}_{j}") + lift) / nw.col(f"n{s}")
    by_cluster = source.lookup(by_cluster, numbers, for_sums)
    by_cluster = source.select(by_cluster, "task", **shares)

    jackknife = {
        (s, j): nw.col(f"e{s}_{j}") / (1 - nw.col(f"h{s}")).clip(1e-15, 1)
        for s, j in columns
    }
    powers = {
        "count": (nw.col("h0") > 0).cast(nw.Float64),
        "hh": nw.col("h0") * nw.col("h0"),
    }
    for j in range(n_levels):
        powers[f"second{j}"] = jackknife[0, j] * jackknife[sides[-1], j]
        powers[f"third{j}"] = powers[f"second{j}"] * jackknife[0, j]
        terms_of_level = leaning_terms(nw.col("h0").clip(1e-300), nw.col(f"e0_{j}"))
        powers |= {f"lean{j}_{k}": term for k, term in enumerate(terms_of_level)}
    query = (
        source.select(by_cluster, "task", *terms, **powers)
        .group_by("task")
        .agg(nw.col(*terms, *powers).sum())
    )
    found = source.scan(query, "summing by cluster").rows(named=True)
    found.sort(key=lambda sums: sums["task"])

    # The shares add up to one and the scores to zero, unless rows have changed.
    if len(found) != len(tasks):
        raise changed()
    for (group, _), sums in zip(tasks, found, strict=True):
        for s, j in columns:
            if (
                max(abs(sums[f"h{s}"] - 1), abs(sums[f"e{s}_{j}"]))
                > 0.25 / group[s].n + 1e-7
            ):
                raise changed()
    return found


def _design(samples: list[Observations], place: int) -> SummedDesign:
    observations = samples[place]
    if observations.design:
        return cast(SummedDesign, observations.design)
    is_spread = bool(observations.context.resolution)
    return SummedDesign(observations.sample, place, is_spread)


def add_sums(
    splitter: Splitter,
    samples: list[Observations],
    levels: Mapping[int, Sequence[float]],
) -> list[Observations]:
    """Give the sample at each place its sums at some levels, in one scan."""
    tasks = [([_design(samples, place)], own) for place, own in levels.items()]
    samples = list(samples)
    for ((design,), own), sums in zip(tasks, _scan(splitter, tasks), strict=True):
        powers = {x: (sums[f"second{j}"], sums[f"third{j}"]) for j, x in enumerate(own)}
        leanings = {
            x: [sums[f"lean{j}_{k}"] for k in range(4)] for j, x in enumerate(own)
        }
        if not design.n_clusters:  # a second sum could round another way
            count = round(sums["count"])
            design = replace(design, n_clusters=count, square_shares=sums["hh"])
        design = replace(
            design,
            leanings={**design.leanings, **leanings},
            powers={**design.powers, **powers},
        )
        found = samples[design.place].with_context(n_clusters=design.n_clusters)
        samples[design.place] = found._replace(design=design)
    return samples


def add_products(
    splitter: Splitter,
    samples: list[Observations],
    pairs: Sequence[Sequence[int]],
    levels: Sequence[float],
) -> list[Observations]:
    """Give the first of each pair its products with the second, in one scan."""
    tasks = [([_design(samples, place) for place in pair], levels) for pair in pairs]
    samples = list(samples)
    for ((a, b), _), sums in zip(tasks, _scan(splitter, tasks), strict=True):
        products = {(b.place, x): sums[f"second{j}"] for j, x in enumerate(levels)}
        samples[a.place] = samples[a.place]._replace(
            design=replace(a, products=products)
        )
    return samples
