"""The query that sums scores by cluster, and totals the terms of their jackknife.

This is the jackknife of `RowDesign`, written as one query. A row's score is its centred
indicator of lying above a quantile. Let e be the sum of a cluster's scores over the
sample size, and h its share of the rows. Its jackknife term is then e / (1 - h). Only
totals over the clusters come back: of the terms' squares and cubes, or of their
products between two samples.

One scan does many *tasks*, which are numbered from 1. A task has one sample as its
*member*, or two whose terms are multiplied. Each member has a threshold for each of
some levels, which is its quantile at that level. The query's columns are numbered by
member and by level, so ``score1_2`` is for the second member at its third level. In
this module, ``level`` always stands for such a number.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np

from skquantci._input.columns.units import Number
from skquantci._lazy.binning import LEFT_CENSORED, OBSERVED, RIGHT_CENSORED
from skquantci._lazy.source import Source, frame_changed
from skquantci._lazy.splitting import Splitter
from skquantci._math.dependence.design import size_correlation_terms

_N_LEANING_TERMS = 4


class Threshold(NamedTuple):
    """A sample's quantile at one level, and the scores of the rows around it."""

    value: Number  # infinite if censoring hides it
    score_below: float  # of a row below the value; a row above it scores 1 more
    tie_part: float  # how much more than that a row scores if it equals the value

    @property
    def special_bin(self) -> int:
        """The bin of the censored rows among which the value lies, or OBSERVED."""
        if not math.isinf(self.value):
            return OBSERVED
        return RIGHT_CENSORED if self.value > 0 else LEFT_CENSORED


class Member(NamedTuple):
    """A sample in a task: its place, its size, and its threshold at each level."""

    place: int
    n: int
    thresholds: list[Threshold]

    def threshold(self, level: int) -> Threshold:
        """Return a threshold. They repeat, since other tasks may have more levels."""
        return self.thresholds[level % len(self.thresholds)]


Task = Sequence[Member]


class Totals(NamedTuple):
    """A task's totals over its clusters. Each list has an entry for each level.

    All but ``products`` are meant for a task with one member.
    """

    n_clusters: int
    square_shares: float  # of the squares of h
    products: list[float]  # of the two members' terms, or of one member's squares
    cubes: list[float]  # of the terms' cubes
    leanings: list[list[float]]  # of each of the `size_correlation_terms`


def sum_by_cluster(splitter: Splitter, tasks: Sequence[Task]) -> list[Totals]:
    """Return the totals of each task, in one scan. All have equally many members."""
    source = splitter.source
    n_members = len(tasks[0])
    n_levels = max(len(task[0].thresholds) for task in tasks)

    rows = _rows_with_thresholds(splitter, tasks, n_levels)
    cluster_counts = _count_by_cluster(source, rows, n_members, n_levels)
    cluster_scores = _score_clusters(source, cluster_counts, tasks, n_levels)
    query = _total_by_task(source, cluster_scores, n_members, n_levels)
    task_rows = source.scan(query, "summing by cluster").rows(named=True)
    task_rows.sort(key=lambda row: row["task"])

    _check_unchanged(task_rows, tasks, n_levels)
    return [
        _read_totals(row, len(task[0].thresholds))
        for row, task in zip(task_rows, tasks, strict=True)
    ]


def _rows_with_thresholds(
    splitter: Splitter, tasks: Sequence[Task], n_levels: int
) -> nw.LazyFrame[Any]:
    """Give each row its task, and the thresholds that it is compared with.

    All else that is known of a member is joined later, to the far fewer clusters.
    """
    source = splitter.source
    dtype = source.numpy_dtype
    places = []
    columns: dict[str, list[Any]] = defaultdict(list)
    for number, task in enumerate(tasks, 1):
        for position, member in enumerate(task):
            places.append(member.place)
            columns["task"].append(np.int32(number))
            if len(task) > 1:
                columns["is_second"].append(float(position))
            for level in range(n_levels):
                threshold = member.threshold(level)
                value = threshold.value if threshold.special_bin == OBSERVED else 0
                columns[f"threshold{level}"].append(np.array(value, dtype))
                columns[f"tie_part{level}"].append(threshold.tie_part)
                if source.has_flags:
                    columns[f"threshold_bin{level}"].append(threshold.special_bin)
    return splitter.rows_with(places, columns)


def _indicator(level: int, *, has_flags: bool) -> nw.Expr:
    """Return 1 for a row above a threshold, ``tie_part`` for one on it, or else 0."""
    threshold = nw.col(f"threshold{level}")
    is_above = nw.col("x") > threshold
    is_equal = nw.col("x") == threshold
    if has_flags:
        # A censored row, or a censored quantile, lies beyond all others on its side.
        row_bin = nw.col("special")
        threshold_bin = nw.col(f"threshold_bin{level}")
        are_observed = (row_bin == OBSERVED) & (threshold_bin == OBSERVED)
        is_above = (row_bin > threshold_bin) | (are_observed & is_above)
        is_equal = (row_bin == threshold_bin) & ((row_bin != OBSERVED) | is_equal)
    tie_part = f"tie_part{level}"
    return nw.when(is_equal).then(tie_part).otherwise(is_above.cast(nw.Float64))


def _count_by_cluster(
    source: Source, rows: nw.LazyFrame[Any], n_members: int, n_levels: int
) -> nw.LazyFrame[Any]:
    """Return each cluster's ``size`` and its count ``above`` each threshold."""
    count = nw.col("w").cast(nw.Float64) if source.has_counts else nw.lit(1.0)
    member_counts = [count]
    if n_members > 1:
        is_second = nw.col("is_second")
        member_counts = [count * (1 - is_second), count * is_second]

    terms = {f"size{member}": member_counts[member] for member in range(n_members)}
    for member in range(n_members):
        for level in range(n_levels):
            indicator = _indicator(level, has_flags=source.has_flags)
            terms[f"above{member}_{level}"] = indicator * member_counts[member]
    return (
        source.select(rows, "task", *source.cluster_names, **terms)
        .group_by("task", *source.cluster_names)
        .agg(nw.col(*terms).sum())
        .filter(nw.col("task") > 0)
    )


def _score_clusters(
    source: Source,
    cluster_counts: nw.LazyFrame[Any],
    tasks: Sequence[Task],
    n_levels: int,
) -> nw.LazyFrame[Any]:
    """Turn each cluster's counts into its ``share`` h and its ``score`` e."""
    constants: dict[str, list[float]] = {}  # with an entry for each task
    shares, scores = {}, {}
    for member in range(len(tasks[0])):
        constants[f"n{member}"] = [float(task[member].n) for task in tasks]
        n = nw.col(f"n{member}")
        size = nw.col(f"size{member}")
        shares[f"share{member}"] = size / n
        for level in range(n_levels):
            suffix = f"{member}_{level}"
            constants[f"score_below{suffix}"] = [
                task[member].threshold(level).score_below for task in tasks
            ]
            sum_if_all_below = size * nw.col(f"score_below{suffix}")
            scores[f"score{suffix}"] = (nw.col(f"above{suffix}") + sum_if_all_below) / n

    task_numbers = source.table(task=np.arange(1, len(tasks) + 1, dtype=np.int32))
    clusters = source.lookup(cluster_counts, task_numbers, constants)
    return source.select(clusters, "task", **shares, **scores)


def _jackknife_term(member: int, level: int) -> nw.Expr:
    remaining_share = (1 - nw.col(f"share{member}")).clip(1e-15, 1)
    return nw.col(f"score{member}_{level}") / remaining_share


def _total_by_task(
    source: Source, cluster_scores: nw.LazyFrame[Any], n_members: int, n_levels: int
) -> nw.LazyFrame[Any]:
    """Return a row for each task, with its `Totals` and its total shares and scores."""
    share = nw.col("share0")
    terms = {"n_clusters": (share > 0).cast(nw.Float64), "square_shares": share * share}
    for level in range(n_levels):
        first_term = _jackknife_term(0, level)
        product = first_term * _jackknife_term(n_members - 1, level)
        terms[f"product{level}"] = product
        terms[f"cube{level}"] = product * first_term
        leanings = size_correlation_terms(share.clip(1e-300), nw.col(f"score0_{level}"))
        for index, term in enumerate(leanings):
            terms[f"leaning{level}_{index}"] = term

    checksums = [f"share{member}" for member in range(n_members)]
    for member in range(n_members):
        checksums += [f"score{member}_{level}" for level in range(n_levels)]
    return (
        source.select(cluster_scores, "task", *checksums, **terms)
        .group_by("task")
        .agg(nw.col(*checksums, *terms).sum())
    )


def _check_unchanged(
    task_rows: Sequence[Mapping[str, float]], tasks: Sequence[Task], n_levels: int
) -> None:
    """Check that the shares add up to 1 and the scores to 0, as on unchanged rows."""
    if len(task_rows) != len(tasks):
        raise frame_changed()
    for row, task in zip(task_rows, tasks, strict=True):
        for position, member in enumerate(task):
            tolerance = 0.25 / member.n + 1e-7  # a quarter of a row, and rounding
            share_error = abs(row[f"share{position}"] - 1)
            for level in range(n_levels):
                score_error = abs(row[f"score{position}_{level}"])
                if max(share_error, score_error) > tolerance:
                    raise frame_changed()


def _read_totals(row: Mapping[str, float], n_levels: int) -> Totals:
    levels = range(n_levels)
    return Totals(
        n_clusters=round(row["n_clusters"]),
        square_shares=row["square_shares"],
        products=[row[f"product{level}"] for level in levels],
        cubes=[row[f"cube{level}"] for level in levels],
        leanings=[
            [row[f"leaning{level}_{index}"] for index in range(_N_LEANING_TERMS)]
            for level in levels
        ],
    )
