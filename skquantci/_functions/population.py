"""What a coverage study draws its samples from, and the true quantiles of that."""

from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from skquantci._input.columns.column import Column
from skquantci._input.columns.containers import read_flat
from skquantci._input.columns.units import NUMBER, Number, Unit
from skquantci._input.facts import NO_FACTS, Facts, Rows, read_rows
from skquantci._input.observations import sort_nonempty
from skquantci._input.resolution import check_spacing, finer_unit
from skquantci._math.arrays import Integers
from skquantci._math.dependence.clusters import renumber
from skquantci._math.sample import Sample


@dataclass(frozen=True, kw_only=True)
class Population:
    """A SciPy distribution, or values that are drawn with replacement."""

    source: Any  # the distribution, or an array of the values
    template: Column  # an empty column with the unit and the label of a sample
    quantiles: tuple[float, ...]
    true_values: list[Number]  # of those quantiles
    unit: Unit  # of the true values, and of the limits
    # Cluster i holds the values from edge i to edge i + 1. None draws single values.
    cluster_edges: Integers | None = None

    @classmethod
    def read(
        cls, population: Any, quantiles: tuple[float, ...], *, omit_nan: bool
    ) -> Self:
        inverse = getattr(population, "ppf", None) or getattr(population, "icdf", None)
        if inverse is None:
            column = read_flat(population, "population")
            sample = sort_nonempty(column, omit_nan)
            source = sample.values
            template = replace(column.emptied(), label="a sample")
            true_values = [sample.quantile(quantile) for quantile in quantiles]
        else:
            source = population
            template = Column(np.empty(0), NUMBER, "a sample")
            true_values = _quantiles_of_distribution(population, inverse, quantiles)
        return cls(
            source=source,
            template=template,
            quantiles=quantiles,
            true_values=true_values,
            unit=template.unit,
        )

    @property
    def is_data(self) -> bool:
        return isinstance(self.source, np.ndarray)

    @property
    def mean_cluster_size(self) -> float:
        if self.cluster_edges is None:
            return 1.0
        return len(self.source) / (len(self.cluster_edges) - 1)

    def _shares_around(self, value: Number, step: float) -> tuple[float, float]:
        """Return the population's shares below a value's step, and up to its end."""
        if not self.is_data:
            return self.source.cdf(value - step / 2), self.source.cdf(value + step / 2)
        dtype = object if self.template.is_wide else float
        distances = self.source.astype(dtype) - value
        return np.mean(distances < -step / 2), np.mean(distances < step / 2)

    def spread_over(self, step: float) -> Self:
        """Take for the truth the quantiles of the values spread evenly over a step.

        Those of times are counted in the finer ticks that their limits have.
        """
        template = self.template
        if self.is_data:
            check_spacing(Sample(self.source), step, template)
        unit = finer_unit(template.unit, step)
        n_ticks = int(unit.ticks_per(template.unit, template.label))
        true_values = []
        for quantile, value in zip(self.quantiles, self.true_values, strict=True):
            below, up_to = self._shares_around(value, step)
            offset = step * ((quantile - below) / (up_to - below) - 0.5)
            if unit.kind == "number":
                true_values.append(value + offset)
            else:
                true_values.append(int(value) * n_ticks + round(offset * n_ticks))
        return replace(self, true_values=true_values, unit=unit)

    def in_clusters(self, population: Any, clusters: Any) -> Self:
        """Lay the values out cluster by cluster. The arguments are the user's."""
        if not self.is_data:
            raise TypeError(
                "clusters labels the values of a population, but this one is a "
                "distribution. Pass your own data as population."
            )
        column = read_flat(population, "population")
        facts = Facts(clusters=clusters)
        rows = read_rows(population, len(column.values), facts, is_serial=None)
        is_present = ~column.find_missing()
        labels, _ = renumber(cast(Integers, rows.clusters)[is_present])
        values = column.values[is_present][labels.argsort(kind="stable")]
        edges = np.concatenate(([0], np.bincount(labels).cumsum()))
        return replace(self, source=values, cluster_edges=edges)

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Column, Rows]:
        """Draw one sample of so many values, or clusters."""
        rows = NO_FACTS
        if self.cluster_edges is not None:
            values, rows = _draw_clusters(self.source, self.cluster_edges, rng, size)
        elif self.is_data:
            values = self.source[rng.integers(len(self.source), size=size)]
        elif hasattr(self.source, "rvs"):
            values = self.source.rvs(size=size, random_state=rng)
        else:  # SciPy's newer kind of distribution
            values = self.source.sample(size, rng=rng)
        missing = np.zeros(len(values), bool) if self.template.is_wide else None
        return replace(self.template, values=values, missing=missing), rows


def _quantiles_of_distribution(
    distribution: Any, inverse: Any, quantiles: tuple[float, ...]
) -> list[Number]:
    if getattr(distribution, "numargs", 0):
        raise TypeError(
            "population is a family of distributions. Give it its parameters, as in "
            "scipy.stats.lognorm(1)."
        )
    values = np.array([inverse(quantile) for quantile in quantiles], dtype=float)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise ValueError(
            "population must be one distribution with valid parameters, such as "
            f"scipy.stats.norm(); its quantiles came out as {values}."
        )
    return list(values.tolist())


def _draw_clusters(
    values: Any, edges: Integers, rng: np.random.Generator, size: int
) -> tuple[Any, Rows]:
    chosen = rng.integers(len(edges) - 1, size=size)
    sizes = edges[chosen + 1] - edges[chosen]
    labels = np.arange(size).repeat(sizes)  # a cluster drawn twice counts as two
    # How far each cluster's rows lie in the population from their places in the sample.
    shifts = edges[chosen + 1] - sizes.cumsum()
    rows = np.arange(len(labels)) + shifts[labels]
    return values[rows], Rows(clusters=labels)
