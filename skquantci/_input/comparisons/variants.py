"""Matching each variant of an experiment with its baseline, group by group."""

from typing import Any, NamedTuple, cast

import numpy as np

from skquantci._input.columns.labels import key_codes
from skquantci._input.columns.values import is_missing
from skquantci._input.dataset import Dataset, Labels
from skquantci._input.tables.groups import Groups

ABSENT = -1


class Matches(NamedTuple):
    """A table's comparisons: for each of its groups, one for each column."""

    places: list[list[int]]  # of the variant's sample and the baseline's, or `ABSENT`
    groups: Groups  # whose last key is the variant
    labels: Labels


def match_variants(data: Dataset, baseline: Any) -> Matches:
    """Give every variant a comparison in every group, even one that lacks it."""
    keys, width = cast(Groups, data.groups).keys, len(data.columns)
    names = keys[-1].to_list()
    is_baseline = np.array([not is_missing(x) and x == baseline for x in names])
    if not is_baseline.any() or is_baseline.all():
        listed = ", ".join(map(repr, list(dict.fromkeys(names))[:10]))
        raise ValueError(
            f"baseline={baseline!r} must be one of two or more values of the column "
            f"{keys[-1].name!r}, which has {listed}."
        )
    # A grid has the number of each of the data's groups, by outer key and variant.
    (_, outers, rows), (_, variants, columns) = (
        np.unique(np.broadcast_to(key_codes(x), len(names)), True, True)
        for x in (keys[:-1], keys[-1:])
    )
    grid = np.full((len(outers), len(variants)), ABSENT)
    grid[rows, columns] = np.arange(len(names))
    # Rows that name no variant are compared where they occur, and missed nowhere.
    is_named = np.array([not is_missing(names[i]) for i in variants])
    rows, columns = np.nonzero(((grid != ABSENT) | is_named) & ~is_baseline[variants])

    both = np.c_[grid[rows, columns], grid[rows, is_baseline[variants].argmax()]][
        :, None
    ]
    places = np.where(both == ABSENT, ABSENT, both * width + np.arange(width)[:, None])
    own = [key[outers[rows]] for key in keys[:-1]] + [keys[-1][variants[columns]]]
    groups = Groups.of_keys(own, len(rows))
    return Matches(
        places.reshape(-1, 2).tolist(), groups, Labels(data.labels.columns, groups)
    )
