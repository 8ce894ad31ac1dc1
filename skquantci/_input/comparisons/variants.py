"""Matching each variant of an experiment with its baseline, group by group."""

from typing import Any, NamedTuple, cast

import narwhals as nw
import numpy as np

from skquantci._input.columns.labels import key_codes
from skquantci._input.columns.values import is_missing
from skquantci._input.dataset import Dataset, Labels
from skquantci._input.tables.groups import Groups
from skquantci._math.arrays import Booleans, Integers

ABSENT = -1  # stands for a sample or a group that has no rows


class Matches(NamedTuple):
    """A table's comparisons: for each of its groups, one for each column."""

    # For each comparison, the places of the variant's sample and of the baseline's.
    # Either may be `ABSENT`.
    places: list[list[int]]
    groups: Groups  # of the table, whose last key is the variant
    labels: Labels  # how messages refer to each comparison


def match_variants(dataset: Dataset, baseline: Any) -> Matches:
    """Give every variant a comparison in every segment, even one that lacks it.

    The dataset is grouped by the keys of ``by``, and last by the variant. A *segment*
    is one combination of the keys of ``by``.
    """
    *segment_keys, variant_key = cast(Groups, dataset.groups).keys
    names = variant_key.to_list()  # of each group's variant
    group_is_baseline = _find_baseline(names, baseline, variant_key.name)

    # The grid has the dataset's group for each segment and variant.
    segment_of_group, first_of_segment = _number_keys(segment_keys, len(names))
    variant_of_group, first_of_variant = _number_keys([variant_key], len(names))
    grid = np.full((len(first_of_segment), len(first_of_variant)), ABSENT)
    grid[segment_of_group, variant_of_group] = np.arange(len(names))

    # Rows whose variant is missing are compared only in the segments that have some.
    is_baseline = group_is_baseline[first_of_variant]
    is_named = np.array([not is_missing(names[group]) for group in first_of_variant])
    is_compared = ((grid != ABSENT) | is_named) & ~is_baseline
    segments, variants = np.nonzero(is_compared)

    variant_groups = grid[segments, variants]
    baseline_groups = grid[segments, is_baseline.argmax()]
    n_columns = len(dataset.columns)
    places = np.column_stack(
        [_places_in(variant_groups, n_columns), _places_in(baseline_groups, n_columns)]
    )

    table_keys = [key[first_of_segment[segments]] for key in segment_keys]
    table_keys.append(variant_key[first_of_variant[variants]])
    groups = Groups.of_keys(table_keys, len(segments))
    labels = Labels(dataset.labels.columns, groups)
    return Matches(places=places.tolist(), groups=groups, labels=labels)


def _find_baseline(names: list[Any], baseline: Any, column_name: Any) -> Booleans:
    """Tell which of the variants' names are the baseline. Some must be, but not all."""
    is_baseline = np.array(
        [not is_missing(name) and name == baseline for name in names]
    )
    if not is_baseline.any() or is_baseline.all():
        distinct = list(dict.fromkeys(names))
        listed = ", ".join(map(repr, distinct[:10]))
        raise ValueError(
            f"baseline={baseline!r} must be one of two or more values of the column "
            f"{column_name!r}, which has {listed}."
        )
    return is_baseline


def _number_keys(
    keys: list[nw.Series[Any]], n_groups: int
) -> tuple[Integers, Integers]:
    """Number the distinct combinations of some keys from 0, in ascending order.

    Returns each group's number, and the first group that has each number.
    """
    codes = np.broadcast_to(key_codes(keys), n_groups)
    _, first_groups, numbers = np.unique(codes, return_index=True, return_inverse=True)
    return numbers, first_groups


def _places_in(groups: Integers, n_columns: int) -> Integers:
    """Return the places of the samples of some groups, one group after another."""
    places = groups[:, None] * n_columns + np.arange(n_columns)
    places[groups == ABSENT] = ABSENT
    return places.ravel()
