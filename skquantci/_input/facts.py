"""The facts about rows: counts, clusters, strata, weights and censoring.

They arrive as `Facts`, just as the user gave them, and leave as `Rows`: checked
arrays with an entry for each row. Each rule has one function that words its error,
which the reader of lazy frames calls too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import is_bucketed, read_flat, unwrap
from skquantci._input.columns.labels import label_codes, labels_of
from skquantci._input.columns.units import MAX_EXACT_INTEGER
from skquantci._math.arrays import Booleans, Floats, Integers

DEPENDENCE = ("check", "independent", "serial")
LABELS = ("clusters", "strata")


class Facts(NamedTuple):
    """The arguments that describe rows. For a table they are the names of columns."""

    sample_weight: Any = None
    clusters: Any = None
    strata: Any = None
    survey_weight: Any = None
    right_censored: Any = None
    left_censored: Any = None

    @property
    def given(self) -> dict[str, Any]:
        return {name: x for name, x in self._asdict().items() if x is not None}

    @property
    def has_design(self) -> bool:
        return any(
            x is not None for x in (self.clusters, self.strata, self.survey_weight)
        )


@dataclass(frozen=True)
class Rows:
    """One entry per row for each fact that was given. Labels are codes here."""

    counts: Integers | None = None
    clusters: Integers | None = None
    strata: Integers | None = None
    weights: Floats | None = None
    left_censored: Booleans | None = None
    right_censored: Booleans | None = None

    @property
    def has_design(self) -> bool:
        """Tell if the rows are anything but a simple random sample."""
        return any(x is not None for x in (self.clusters, self.strata, self.weights))

    @property
    def masses(self) -> Any:
        """Each row's count times its weight, or None if there are neither."""
        factors = [x for x in (self.counts, self.weights) if x is not None]
        return math.prod(factors) if factors else None

    def take(self, rows: Any) -> "Rows":
        facts = {name: x[rows] for name, x in vars(self).items() if x is not None}
        return Rows(**facts) if facts else self


NO_FACTS = Rows()


def check_alignment(X: Any, fact: Any, name: str) -> None:
    """Refuse a pandas object whose index is that of the data in another order."""
    X, fact = unwrap(X), unwrap(fact)
    if (
        not hasattr(X, "iloc")
        or not hasattr(fact, "iloc")
        or X.index.equals(fact.index)
    ):
        return
    indexes, shared = (X.index, fact.index), fact.index.isin(X.index).mean()
    # One index may just have been reset. Counts have always been taken by position.
    is_reset = any(hasattr(index, "step") for index in indexes)
    is_reset = is_reset and all(index.is_monotonic_increasing for index in indexes)
    is_suspect = shared > 0.5 and not is_reset and name != "sample_weight"
    if len(X) == len(fact) and (shared == 1 or is_suspect):
        raise ValueError(
            f"{name} has the index of the data in another order, but rows are matched "
            "by position. Put it in the data's order with .loc[X.index] or, if the "
            "positions are right, pass .to_numpy()."
        )


def check_numbers(column: Column, name: str) -> Column:
    if column.unit.noun != "numbers":
        raise TypeError(f"{name} must hold numbers; got {column.unit.noun}.")
    return column


def read_numbers(values: Any, name: str) -> Column:
    if np.isscalar(values):
        raise TypeError(f"{name} needs one number per row; got {values!r}.")
    return check_numbers(read_flat(values, name), name)


def bad_weights(name: str) -> ValueError:
    meaning = "how many times each row occurred"
    if name == "survey_weight":
        meaning = "each row's inverse chance of being drawn"
    return ValueError(
        f"{name} has negative, missing or infinite entries. Pass {meaning}."
    )


def all_zero(name: str) -> ValueError:
    return ValueError(f"Every {name} is zero. Pass at least one above 0.")


def fractional_counts(example: str) -> ValueError:
    return ValueError(
        f"sample_weight must hold whole counts; got {example}. "
        "The width of an interval depends on how many independent observations "
        "there are, and fractional (survey or importance) weights do not tell "
        "that. Pass those as survey_weight, with the rows in memory."
    )


def bad_flags(name: str) -> ValueError:
    return ValueError(
        f"{name} must be True or False for every row, with none missing. Pass a "
        f"comparison, such as {name}=(status == 'censored')."
    )


def censored_twice(count: int) -> ValueError:
    return ValueError(
        f"{count} row(s) are both left_censored and right_censored, but a "
        "value cannot lie on both sides of its bound. Correct the flags."
    )


def _check_weights(weights: Floats, name: str) -> None:
    if not np.isfinite(weights).all() or (weights < 0).any():
        raise bad_weights(name)
    if not weights.any():
        raise all_zero(name)


def count_noise(total: float, width: int) -> float:
    """Return how far from a whole number a count may be, in floats of some width.

    0.07 * 100 is 7.000000000000001, and means 7. A count that was taken back from a
    share has an error in proportion to the total.
    """
    return min(1e-3, 16 * float(np.finfo(f"f{width}").eps) * total)


def whole_numbers(column: Column) -> Floats:
    """Return a column's floats, without the noise on those that stand for integers."""
    weights = column.floats()
    if np.isfinite(weights).all():
        whole, noise = (
            weights.round(),
            count_noise(abs(weights).sum(), column.unit.width),
        )
        weights = np.where(np.abs(weights - whole) <= noise, whole, weights)
    return weights


def check_total(total: float, name: str = "sample_weight") -> None:
    if total > MAX_EXACT_INTEGER:
        raise ValueError(
            f"{name} adds up to more than the limit of 2**53. Check that it holds "
            "counts."
        )


def _read_counts(sample_weight: Any, name: str) -> Integers:
    column = read_numbers(sample_weight, name)
    weights = whole_numbers(column)
    _check_weights(weights, name)
    if (fractional := weights % 1 != 0).any():
        raise fractional_counts(str(weights[fractional][0]))
    check_total(math.inf if column.is_wide else weights.sum())
    return weights.astype(np.int64)


def _read_weights(survey_weight: Any, name: str) -> Floats:
    weights = read_numbers(survey_weight, name).floats()
    _check_weights(weights, name)
    return weights / weights.max()


def _read_flags(flags: Any, name: str) -> Booleans:
    values = read_numbers(flags, name).values
    if values.dtype != bool and not np.isin(values, (0, 1)).all():
        raise bad_flags(name)
    return values.astype(bool, copy=False)


def one_cluster(*, offers_serial: bool) -> ValueError:
    cure = "label long stretches of it as clusters"
    return ValueError(
        "clusters has one label, and one cluster says nothing of how clusters differ. "
        "Collect more clusters or, if the rows are a series, "
        + ("use dependence='serial'." if offers_serial else f"{cure}.")
    )


def _check_design(rows: Rows, facts: Facts, is_serial: bool | None) -> None:
    """Refuse clusters and strata whose variance cannot be measured."""

    def label(name: str, code: Any) -> Any:
        return labels_of(getattr(facts, name), getattr(every, name))[code]

    every = rows
    if rows.counts is not None and not rows.counts.all():
        rows = rows.take(rows.counts > 0)
    clusters, strata = rows.clusters, rows.strata
    if clusters is not None and not is_serial and clusters.min() == clusters.max():
        raise one_cluster(offers_serial=is_serial is not None)
    if strata is None or (
        is_serial and (clusters is None or strata.min() == strata.max())
    ):
        return
    if clusters is None:
        sizes = np.bincount(strata, rows.counts)
    else:
        home = np.full(clusters.max() + 1, -1)
        home[clusters] = strata
        if (crossing := home[clusters] != strata).any():
            cluster = label("clusters", clusters[crossing.argmax()])
            raise ValueError(
                f"The cluster {cluster} lies in several strata, but a cluster is drawn "
                "from one. If labels start again in each stratum, pass both columns as "
                "clusters: in a table their two names, and elsewhere "
                "clusters=list(zip(strata, clusters)). Otherwise leave out strata."
            )
        sizes = np.bincount(home[home >= 0])
    if (sizes == 1).any():
        unit = "row" if clusters is None else "cluster"
        stratum = label("strata", (sizes == 1).argmax())
        raise ValueError(
            f"The stratum {stratum} has one {unit}, "
            "and so no variance to measure. Merge it with a similar stratum."
        )


def no_rows_in_histogram(name: str) -> ValueError:
    return ValueError(
        f"{name} is a fact about rows, and a Histogram has none. Pass the values "
        "themselves, or leave it out: in a list or a column of histograms, each is a "
        "cluster already."
    )


def read_rows(X: Any, n_rows: int, facts: Facts, is_serial: bool | None) -> Rows:
    """Check the facts about rows. ``is_serial`` is None where no series is taken."""
    if not facts.given:
        return NO_FACTS
    found: dict[str, Any] = {}
    for name, fact in facts.given.items():
        if is_bucketed(X):
            raise no_rows_in_histogram(name)
        check_alignment(X, fact, name)
        found[name] = _READERS[name](fact, name)
        if len(found[name]) != n_rows:
            raise ValueError(
                f"{name} has {len(found[name])} entries for {n_rows} rows. Pass one "
                "for each row."
            )
    counts, weights = found.pop("sample_weight", None), found.pop("survey_weight", None)
    if weights is not None and not weights.all():  # such rows are absent
        counts = (weights > 0) * (1 if counts is None else counts)
        _check_weights(counts, "sample_weight times survey_weight")
    rows = Rows(counts, weights=weights, **found)
    _check_design(rows, facts, is_serial)
    left, right = rows.left_censored, rows.right_censored
    if left is not None and right is not None and (left & right).any():
        raise censored_twice(int((left & right).sum()))
    return rows


_READERS: dict[str, Callable[[Any, str], Any]] = {
    "sample_weight": _read_counts,
    "clusters": label_codes,
    "strata": label_codes,
    "survey_weight": _read_weights,
    "left_censored": _read_flags,
    "right_censored": _read_flags,
}
