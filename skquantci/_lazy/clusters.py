"""Clusters in a lazy frame: the engine sums the scores, and returns their moments."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple, Self, cast

import narwhals as nw
import numpy as np

from skquantci._input.units import Number
from skquantci._lazy.source import LEFT, RIGHT, Source, changed
from skquantci._math.arrays import Floats
from skquantci._math.dependence.design import (
    Design,
    Moments,
    independent_moments,
    score_values,
)
from skquantci._math.partial import PartialSample


class Pending(Exception):
    """A method needs something that takes another scan."""


class Threshold(NamedTuple):
    """A quantile, and the scores of the rows below, at and above it."""

    value: Number
    scores: Floats


@dataclass
class Sums:
    """What scans have found, and what is asked of the next, for one sample."""

    sample: int
    n: int = 0
    n_clusters: int = 0
    square_shares: float = 1.0
    thresholds: dict[float, Threshold] = field(default_factory=dict)
    powers: dict[float, tuple[float, float]] = field(default_factory=dict)
    # With another sample, by its number and the level. None until it is scanned for.
    products: dict[tuple[int, float], float | None] = field(default_factory=dict)

    @property
    def asked(self) -> list[float]:
        return [level for level in self.thresholds if level not in self.powers]


@dataclass(frozen=True)
class LazyDesign(Design):
    """Unweighted clusters, whose rows stay in the engine."""

    sums: Sums = field(kw_only=True)

    @property
    def n_independent(self) -> float:
        return self.sums.n_clusters

    @property
    def degrees(self) -> float:
        return max(1 / self.sums.square_shares - 1, 1)

    @property
    def discord(self) -> float:
        return self.n**-2

    @property
    def _regrowth(self) -> float:
        return self.sums.n_clusters / (self.sums.n_clusters - 1)

    def _split(self, level: float) -> tuple[Number, Floats, Floats]:
        """Return a quantile, and the outer, equal and other rows' shares and scores."""
        value = self.sample.quantile(level)
        below, within = (
            self.sample.count_below(value),
            self.sample.count_below(value, "right"),
        )
        shares = np.array([below, within - below, self.n - within]) / self.n
        shares = shares[::-1] if level >= 0.5 else shares
        return value, shares, score_values(level, *shares[:2])

    def expect(self, levels: Sequence[float]) -> None:
        wanted = cast(PartialSample, self.sample).wanted
        before, splits = len(wanted), [*map(self._split, levels)]
        if len(wanted) == before:  # the quantiles are known exactly
            self.sums.n = self.n
            for level, (value, _, scores) in zip(levels, splits, strict=True):
                self.sums.thresholds[level] = Threshold(value, np.sort(scores))
        if any(level not in self.sums.powers for level in levels):
            raise Pending

    def moments(self, level: float) -> Moments:
        _, shares, scores = self._split(level)
        powers = [shares / float(self.n) ** power for power in range(3)]
        squares, cubes = self.sums.powers[level]
        return independent_moments(scores, powers, self.n)._replace(
            variance=squares / self._regrowth,
            third=cubes / self._regrowth**1.5,
            degrees=self.degrees,
        )

    def covariance(self, other: Self, level: float) -> float:
        product = self.sums.products.setdefault((other.sums.sample, level))
        if product is None:
            raise Pending
        return product / math.sqrt(self._regrowth * other._regrowth)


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
    source: Source,
    keys: nw.DataFrame[Any],
    tasks: list[tuple[Sequence[Sums], list[float]]],
) -> list[dict[str, float]]:
    """Sum the scores by cluster, and return the sums of their jackknife terms' powers.

    A task is one sample, or two whose terms are multiplied, and the levels to read.
    """
    sides, n_levels = range(len(tasks[0][0])), max(len(levels) for _, levels in tasks)
    cells = list(product(sides, range(n_levels)))
    # Rows get only what they are compared with. The rest can wait for their sums.
    for_rows: dict[str, list[Any]] = defaultdict(list)
    for_sums, members = defaultdict(list), []
    for task, (group, levels) in enumerate(tasks, 1):
        for s, each in enumerate(group):
            members.append(each.sample)
            for_rows["task"].append(np.int32(task))
            for_sums[f"n{s}"].append(float(each.n))
            if len(sides) > 1:
                for_rows["second"].append(float(s))
            for j in range(n_levels):
                value, scores = each.thresholds[levels[j % len(levels)]]
                is_hidden = math.isinf(value)
                bound = np.array(0 if is_hidden else value, str(source.dtype).lower())
                for_rows[f"bound{j}"].append(bound)
                for_rows[f"part{j}"].append(scores[1] - scores[0])
                for_sums[f"below{s}_{j}"].append(scores[0])
                if source.has_flags:
                    for_rows[f"side{j}"].append(
                        is_hidden * (RIGHT if value > 0 else LEFT)
                    )
    rows = source.rows.filter(nw.col("special") <= RIGHT)
    rows = source.lookup(rows, keys[members] if source.keys else keys, for_rows)

    counts = [nw.col("w").cast(nw.Float64) if source.has_counts else nw.lit(1.0)]
    if len(sides) > 1:
        counts = [counts[0] * (1 - nw.col("second")), counts[0] * nw.col("second")]
    terms = {f"h{s}": counts[s] for s in sides}
    terms |= {
        f"e{s}_{j}": _indicator(j, source.has_flags) * counts[s] for s, j in cells
    }
    by_cluster = (
        source.select(rows, "task", "u", **terms)
        .group_by("task", "u")
        .agg(nw.col(*terms).sum())
        .filter(nw.col("task") > 0)
    )
    numbers = source.table(task=np.arange(1, len(tasks) + 1, dtype=np.int32))
    shares = {f"h{s}": nw.col(f"h{s}") / nw.col(f"n{s}") for s in sides}
    for s, j in cells:
        lift = nw.col(f"h{s}") * nw.col(f"below{s}_{j}")
        shares[f"e{s}_{j}"] = (nw.col(f"e{s}_{j}") + lift) / nw.col(f"n{s}")
    by_cluster = source.lookup(by_cluster, numbers, for_sums)
    by_cluster = source.select(by_cluster, "task", **shares)

    jackknife = {
        (s, j): nw.col(f"e{s}_{j}") / (1 - nw.col(f"h{s}")).clip(1e-15, 1)
        for s, j in cells
    }
    powers = {
        "count": (nw.col("h0") > 0).cast(nw.Float64),
        "hh": nw.col("h0") * nw.col("h0"),
    }
    for j in range(n_levels):
        powers[f"second{j}"] = jackknife[0, j] * jackknife[sides[-1], j]
        powers[f"third{j}"] = powers[f"second{j}"] * jackknife[0, j]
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
        for s, j in cells:
            if (
                max(abs(sums[f"h{s}"] - 1), abs(sums[f"e{s}_{j}"]))
                > 0.25 / group[s].n + 1e-7
            ):
                raise changed()
    return found


def scan_clusters(source: Source, keys: nw.DataFrame[Any], samples: list[Sums]) -> None:
    """Answer, in one scan, what samples ask of themselves or else of each other."""
    if asking := [each for each in samples if each.asked]:
        tasks: Any = [([each], each.asked) for each in asking]
        for ((each,), levels), sums in zip(
            tasks, _scan(source, keys, tasks), strict=True
        ):
            each.n_clusters, each.square_shares = round(sums["count"]), sums["hh"]
            for j, level in enumerate(levels):
                each.powers[level] = sums[f"second{j}"], sums[f"third{j}"]
        return
    pairs = defaultdict(list)
    for each in samples:
        for (other, level), known in each.products.items():
            if known is None:
                pairs[each.sample, other].append(level)
    tasks = [([samples[a], samples[b]], levels) for (a, b), levels in pairs.items()]
    for ((a, b), levels), sums in zip(tasks, _scan(source, keys, tasks), strict=True):
        a.products |= {
            (b.sample, level): sums[f"second{j}"] for j, level in enumerate(levels)
        }
