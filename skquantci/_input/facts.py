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

DEPENDENCE = ("check", "independent", "serial")  # the options of ``dependence``
LABELS = ("clusters", "strata")  # the facts that are labels, not numbers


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
        """The arguments that are not None, by name."""
        return {name: fact for name, fact in self._asdict().items() if fact is not None}

    @property
    def has_design(self) -> bool:
        """Whether the rows are anything but a simple random sample."""
        design_facts = self.clusters, self.strata, self.survey_weight
        return any(fact is not None for fact in design_facts)


@dataclass(frozen=True)
class Rows:
    """The checked facts: an array with an entry for each row, or None if not given."""

    counts: Integers | None = None  # how often the row occurred: sample_weight
    clusters: Integers | None = None  # the code of its cluster
    strata: Integers | None = None  # the code of its stratum
    weights: Floats | None = None  # its survey_weight, divided by the largest
    left_censored: Booleans | None = None  # whether its true value lies below
    right_censored: Booleans | None = None  # whether its true value lies above

    @property
    def has_design(self) -> bool:
        """Whether the rows are anything but a simple random sample."""
        design_facts = self.clusters, self.strata, self.weights
        return any(fact is not None for fact in design_facts)

    @property
    def masses(self) -> Any:
        """Each row's count times its weight, or None if there are neither."""
        factors = [fact for fact in (self.counts, self.weights) if fact is not None]
        return math.prod(factors) if factors else None

    def take(self, rows: Any) -> "Rows":
        """Return the facts about some rows, chosen by their indices or by a mask."""
        facts = {
            name: fact[rows] for name, fact in vars(self).items() if fact is not None
        }
        return Rows(**facts) if facts else self


NO_FACTS = Rows()


def check_alignment(X: Any, fact: Any, name: str) -> None:
    """Refuse a pandas object whose index is that of the data in another order."""
    X = unwrap(X)
    fact = unwrap(fact)
    are_pandas = hasattr(X, "iloc") and hasattr(fact, "iloc")
    if not are_pandas or X.index.equals(fact.index):
        return
    overlap = fact.index.isin(X.index).mean()
    # A partial overlap is allowed if one index may just have been reset. It is also
    # allowed for counts, since callers rely on those being taken by position.
    is_reset = _may_be_reset(X.index, fact.index)
    is_suspect = overlap > 0.5 and not is_reset and name != "sample_weight"
    if len(X) == len(fact) and (overlap == 1 or is_suspect):
        raise ValueError(
            f"{name} has the index of the data in another order, but rows are matched "
            "by position. Put it in the data's order with .loc[X.index] or, if the "
            "positions are right, pass .to_numpy()."
        )


def _may_be_reset(*indexes: Any) -> bool:
    """Tell if some pandas indexes all ascend, and one of them is a RangeIndex."""
    has_range = any(hasattr(index, "step") for index in indexes)
    return has_range and all(index.is_monotonic_increasing for index in indexes)


def check_numbers(column: Column, name: str) -> Column:
    """Refuse times and categories, and return the column as it is."""
    if column.unit.noun != "numbers":
        raise TypeError(f"{name} must hold numbers; got {column.unit.noun}.")
    return column


def read_numbers(values: Any, name: str) -> Column:
    """Read an argument that has one plain number for each row."""
    if np.isscalar(values):
        raise TypeError(f"{name} needs one number per row; got {values!r}.")
    return check_numbers(read_flat(values, name), name)


def bad_weights_error(name: str) -> ValueError:
    if name == "survey_weight":
        meaning = "each row's inverse chance of being drawn"
    else:
        meaning = "how many times each row occurred"
    return ValueError(
        f"{name} has negative, missing or infinite entries. Pass {meaning}."
    )


def all_zero_error(name: str) -> ValueError:
    return ValueError(f"Every {name} is zero. Pass at least one above 0.")


def fractional_counts_error(example: str) -> ValueError:
    return ValueError(
        f"sample_weight must hold whole counts; got {example}. The width of an "
        "interval depends on how many independent observations there are, and "
        "fractional (survey or importance) weights do not tell that. Pass those as "
        "survey_weight. A lazy frame must be collected first."
    )


def bad_flags_error(name: str) -> ValueError:
    return ValueError(
        f"{name} must be True or False for every row, with none missing. Pass a "
        f"comparison, such as {name}=(status == 'censored')."
    )


def censored_twice_error(count: int) -> ValueError:
    return ValueError(
        f"{count} row(s) are both left_censored and right_censored, but a true value "
        "cannot be both below and above the recorded one. Correct the flags."
    )


def _check_weights(weights: Floats, name: str) -> None:
    if not np.isfinite(weights).all() or (weights < 0).any():
        raise bad_weights_error(name)
    if not weights.any():
        raise all_zero_error(name)


def count_noise(total: float, width: int) -> float:
    """Return how far from a whole number a count may be, in ``width``-byte floats.

    0.07 * 100 is 7.000000000000001, and means 7. A count that was taken back from a
    share has an error in proportion to the total.
    """
    return min(1e-3, 16 * float(np.finfo(f"f{width}").eps) * total)


def without_count_noise(column: Column) -> Floats:
    """Return a column's floats, rounding those that are within noise of an integer."""
    counts = column.floats()
    if not np.isfinite(counts).all():
        return counts
    rounded = counts.round()
    noise = count_noise(abs(counts).sum(), column.unit.width)
    return np.where(np.abs(counts - rounded) <= noise, rounded, counts)


def check_total(total: float, name: str = "sample_weight") -> None:
    """Refuse a total count that is too large for floats to hold every rank."""
    if total > MAX_EXACT_INTEGER:
        raise ValueError(
            f"{name} adds up to more than the limit of 2**53. Check that it holds "
            "counts."
        )


def _read_counts(sample_weight: Any, name: str) -> Integers:
    column = read_numbers(sample_weight, name)
    counts = without_count_noise(column)
    _check_weights(counts, name)
    is_fractional = counts % 1 != 0
    if is_fractional.any():
        raise fractional_counts_error(str(counts[is_fractional][0]))
    check_total(math.inf if column.is_wide else counts.sum())
    return counts.astype(np.int64)


def _read_weights(survey_weight: Any, name: str) -> Floats:
    weights = read_numbers(survey_weight, name).floats()
    _check_weights(weights, name)
    return weights / weights.max()


def _read_flags(flags: Any, name: str) -> Booleans:
    values = read_numbers(flags, name).values
    if values.dtype != bool and not np.isin(values, (0, 1)).all():
        raise bad_flags_error(name)
    return values.astype(bool, copy=False)


_READERS: dict[str, Callable[[Any, str], Any]] = {
    "sample_weight": _read_counts,
    "clusters": label_codes,
    "strata": label_codes,
    "survey_weight": _read_weights,
    "left_censored": _read_flags,
    "right_censored": _read_flags,
}


def one_cluster_error(*, offers_serial: bool) -> ValueError:
    if offers_serial:
        cure = "use dependence='serial'"
    else:
        cure = "label long stretches of it as clusters"
    return ValueError(
        "clusters has one label, and one cluster says nothing of how clusters differ. "
        f"Collect more clusters or, if the rows are a series, {cure}."
    )


def _is_one_label(codes: Integers) -> bool:
    return bool(codes.min() == codes.max())


def _check_design(rows: Rows, facts: Facts, *, is_serial: bool | None) -> None:
    """Refuse clusters and strata whose variance cannot be measured."""
    counted = rows
    if rows.counts is not None and not rows.counts.all():
        counted = rows.take(rows.counts > 0)
    clusters = counted.clusters
    strata = counted.strata

    if clusters is not None and not is_serial and _is_one_label(clusters):
        raise one_cluster_error(offers_serial=is_serial is not None)
    if strata is None:
        return
    # A single series is fine, since its variance is measured along it.
    if is_serial and (clusters is None or _is_one_label(strata)):
        return

    if clusters is None:
        stratum_sizes = np.bincount(strata, counted.counts)
    else:
        stratum_sizes = _count_clusters_by_stratum(clusters, strata, rows, facts)
    is_single = stratum_sizes == 1
    if is_single.any():
        stratum = _label_of("strata", is_single.argmax(), rows, facts)
        noun = "row" if clusters is None else "cluster"
        raise ValueError(
            f"The stratum {stratum} has one {noun}, "
            "and so no variance to measure. Merge it with a similar stratum."
        )


def _count_clusters_by_stratum(
    clusters: Integers, strata: Integers, rows: Rows, facts: Facts
) -> Integers:
    """Count each stratum's clusters, and refuse a cluster that lies in several.

    ``rows`` and ``facts`` serve only to name that cluster.
    """
    stratum_of_cluster = np.full(clusters.max() + 1, -1)
    stratum_of_cluster[clusters] = strata
    is_elsewhere = stratum_of_cluster[clusters] != strata
    if is_elsewhere.any():
        cluster = _label_of("clusters", clusters[is_elsewhere.argmax()], rows, facts)
        raise ValueError(
            f"The cluster {cluster} lies in several strata, but each cluster must lie "
            "within one stratum. If different strata reuse the same cluster labels, "
            "pass both columns as clusters: in a table their two names, and elsewhere "
            "clusters=list(zip(strata, clusters)). Otherwise leave out strata."
        )
    return np.bincount(stratum_of_cluster[stratum_of_cluster >= 0])


def _label_of(name: str, code: Any, rows: Rows, facts: Facts) -> Any:
    """Return the user's label for a code of the fact "clusters" or "strata"."""
    return labels_of(getattr(facts, name), getattr(rows, name))[code]


def no_rows_in_histogram_error(name: str) -> ValueError:
    return ValueError(
        f"{name} needs one entry for each row, and a Histogram has no rows. Pass the "
        "values themselves, or leave it out: in a list or a column of histograms, each "
        "is a cluster already."
    )


def _read_fact(X: Any, n_rows: int, fact: Any, name: str) -> Any:
    """Return one fact as an array with an entry for each row of X."""
    if is_bucketed(X):
        raise no_rows_in_histogram_error(name)
    check_alignment(X, fact, name)
    entries = _READERS[name](fact, name)
    if len(entries) != n_rows:
        raise ValueError(
            f"{name} has {len(entries)} entries for {n_rows} rows. Pass one "
            "for each row."
        )
    return entries


def _check_censored_once(rows: Rows) -> None:
    if rows.left_censored is None or rows.right_censored is None:
        return
    if n_twice := int((rows.left_censored & rows.right_censored).sum()):
        raise censored_twice_error(n_twice)


def read_rows(X: Any, n_rows: int, facts: Facts, is_serial: bool | None) -> Rows:
    """Check the facts about the rows of X.

    ``is_serial`` is None if the caller has no ``dependence="serial"`` to offer.
    """
    if not facts.given:
        return NO_FACTS
    arrays = {
        name: _read_fact(X, n_rows, fact, name) for name, fact in facts.given.items()
    }
    counts = arrays.pop("sample_weight", None)
    weights = arrays.pop("survey_weight", None)
    if weights is not None and not weights.all():
        # A row with no weight is absent, which a count of 0 says.
        counts = np.where(weights > 0, 1 if counts is None else counts, 0)
        _check_weights(counts, "sample_weight times survey_weight")
    rows = Rows(counts=counts, weights=weights, **arrays)
    _check_design(rows, facts, is_serial=is_serial)
    _check_censored_once(rows)
    return rows
