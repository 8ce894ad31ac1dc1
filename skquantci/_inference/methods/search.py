"""The bandwidth search on one sample: its candidates, their scores, and the limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.model_selection import ParameterGrid

from skquantci._inference.methods.base import Method
from skquantci._inference.methods.bootstrap import (
    MAX_DRAWS,
    BootstrapMethod,
    read_bootstrap,
)
from skquantci._math.arrays import Floats, Integers
from skquantci._math.bootstrap.costs import count_monte_carlo_draws, fit_seconds
from skquantci._math.bootstrap.scheme import BootstrapSettings
from skquantci._math.bootstrap.standardized import Standardized
from skquantci._math.curves import Solution, Tails, closed_sides
from skquantci._math.sample import Sample
from skquantci._math.search import fast
from skquantci._math.search.candidates import (
    default_factors,
    rank_candidates,
    search_uses_monte_carlo,
    simulate,
)
from skquantci._parallel import Workers
from skquantci._warnings import warn_if_slow

MAX_CANDIDATES = 10_000
MAX_INTERVALS = 10**8  # candidates times outermost samples


def _searchable_parameters(bootstrap: BootstrapSettings) -> list[str]:
    names = []
    for step in bootstrap.exponents:
        names += [f"{step}_factor", f"{step}_exponent"]
    names += ["kernel", "scale"]
    if "studentizing" in bootstrap.exponents:
        names.append("studentizing_kernel")
    return names


def read_grid(param_grid: Any, bootstrap: BootstrapSettings) -> list[dict[str, Any]]:
    """Check a grid in scikit-learn's form, and list its candidates."""
    grids = [param_grid] if isinstance(param_grid, Mapping) else param_grid
    if not isinstance(grids, list | tuple):
        raise TypeError(
            f"param_grid must be None, a dict or a list of dicts; got {param_grid!r}."
        )
    searchable = _searchable_parameters(bootstrap)
    grid = ParameterGrid(grids)
    if not any(grids):
        raise ValueError(
            f"param_grid is empty. List values for some of {searchable}, or pass None "
            "for the paper's grid."
        )
    names = {name for part in grids for name in part}
    if unknown := names - set(searchable):
        raise ValueError(
            f"param_grid has {sorted(map(str, unknown))}, unknown to the search for "
            f"{bootstrap.name}. Its parameters are {searchable}."
        )
    size = sum(math.prod(map(len, part.values())) for part in grids)
    if size > MAX_CANDIDATES:
        raise ValueError(
            f"param_grid has {size:,} candidates, over the limit of "
            f"{MAX_CANDIDATES:,}. Use fewer values."
        )
    return list(grid)


@dataclass(frozen=True)
class SearchScores:
    """How the candidates did. The columns of ``misses`` are the low and high limit."""

    candidates: list[dict[str, Any]]
    misses: Floats
    errors: Floats  # of the coverage, summed over both tails
    lengths: Floats
    ranks: Integers  # from 1, for the best
    best: Method
    seed: int  # of the refit


@dataclass(frozen=True)
class SearchMethod(Method):
    """One of Ho and Lee's intervals, at the bandwidths that their section 3 chooses."""

    base: BootstrapSettings  # at the estimator's own bandwidths
    parameters: dict[str, Any]  # of the estimator
    grid: list[dict[str, Any]] | None  # None takes the paper's
    tails: Tails
    n_outermost: int
    oversmoothing: float
    refit_seed: int | None  # None takes the search's

    min_samples = BootstrapMethod.min_samples

    @property
    def needs_zero(self) -> bool:
        return BootstrapMethod(self.base).needs_zero

    def candidates(self, n: int) -> list[dict[str, Any]]:
        if self.grid is not None:
            return self.grid
        factors = default_factors(self.base, n)
        grid = {f"{step}_factor": values.tolist() for step, values in factors.items()}
        return list(ParameterGrid(grid))

    def bootstrap_of(self, candidate: dict[str, Any]) -> BootstrapSettings:
        return read_bootstrap(self.base.name, self.parameters | candidate)

    @property
    def users_bootstraps(self) -> list[BootstrapSettings]:
        """Those of the user's grid or, if there is none, that of the estimator."""
        return [self.bootstrap_of(candidate) for candidate in self.grid or [{}]]

    def _n_intervals(self, n: int) -> int:
        return self.n_outermost * len(self.candidates(n))

    def draws_rows(self, n: int) -> bool:
        return search_uses_monte_carlo(self.users_bootstraps, n)

    def check(self, sample: Sample, label: str) -> None:
        BootstrapMethod(self.base).check(sample, label)
        count = self._n_intervals(sample.n)
        if count > MAX_INTERVALS:
            raise ValueError(
                f"The search would try {count:,} intervals, over the limit of "
                f"{MAX_INTERVALS:,}. Use fewer candidates, or lower n_outermost."
            )
        draws = count * count_monte_carlo_draws(self.base, sample.n)
        if draws > MAX_DRAWS and self.draws_rows(sample.n):
            raise ValueError(
                f"The search would draw {draws:.2g} values for {label}, over the "
                f"Monte Carlo engine's limit of {MAX_DRAWS:.0e}. Use engine='auto', "
                "with factors near 1."
            )
        cures = ["use fewer candidates", "lower n_outermost"]
        if self.draws_rows(sample.n):
            cures.append("pass engine='auto', with factors near 1")
        warn_if_slow(self.seconds(sample.n), "The search for one quantile", cures)

    def seconds(self, n: int) -> float:
        if self.draws_rows(n):
            return self._n_intervals(n) * fit_seconds(self.base, n)
        return self._n_intervals(n) * fast.seconds(self.base.scheme(n, 0.5))

    def solve(
        self, sample: Sample, quantile: float, seed: int, workers: Workers
    ) -> Solution:
        candidates = self.candidates(sample.n)
        bootstraps = [self.bootstrap_of(candidate) for candidate in candidates]
        misses = np.zeros((len(candidates), 2))
        lengths = np.zeros(len(candidates))
        if not sample.is_constant:
            closed_misses, margins = simulate(
                Standardized.fit(sample, quantile, self.base),
                self.base,
                bootstraps,
                closed_sides(self.tails),
                n_outermost=self.n_outermost,
                oversmoothing=self.oversmoothing,
                seed=seed,
                run=workers,
            )
            misses[:, np.flatnonzero(self.tails)] = closed_misses
            lengths = margins.sum(axis=1)
        errors = np.abs(misses - self.tails).sum(axis=1)
        ranks = rank_candidates(errors, lengths)

        best = BootstrapMethod(bootstraps[ranks.argmin()])
        refit_seed = seed if self.refit_seed is None else self.refit_seed
        scores = SearchScores(
            candidates=candidates,
            misses=misses,
            errors=errors,
            lengths=lengths,
            ranks=ranks,
            best=best,
            seed=refit_seed,
        )
        return best.solve(sample, quantile, refit_seed, workers)._replace(search=scores)
