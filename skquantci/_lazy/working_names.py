"""The names under which queries refer to the user's columns.

Every column that is used gets a working name, so the user's names never reach a query.

===========  ==========================================
k0, k1, ...  the keys, which split the rows into groups
x0, x1, ...  the columns of values
u0, u1, ...  the labels of the clusters
w            the counts, from ``sample_weight``
lc, rc       the flags for left and right censoring
===========  ==========================================
"""

from typing import Any

KEY_PREFIX = "k"
VALUE_PREFIX = "x"
CLUSTER_PREFIX = "u"
# The working name of the column that each of these arguments names.
FACT_NAMES = {"sample_weight": "w", "left_censored": "lc", "right_censored": "rc"}


def numbered(prefix: str, names: list[Any]) -> dict[str, Any]:
    """Return the user's names by their working names, which are numbered from 0."""
    return {f"{prefix}{index}": name for index, name in enumerate(names)}


def value_name(index: int) -> str:
    """Return the working name of a column of values."""
    return f"{VALUE_PREFIX}{index}"


def holds_values(name: str) -> bool:
    return name.startswith(VALUE_PREFIX)


def holds_cluster_labels(name: str) -> bool:
    return name.startswith(CLUSTER_PREFIX)


def describe_role(name: str) -> str:
    """Say what a column serves as, for a message. It must not hold cluster labels."""
    if name.startswith(KEY_PREFIX):
        return "a key"
    if holds_values(name):
        return "values"
    return "counts" if name == FACT_NAMES["sample_weight"] else "flags"
