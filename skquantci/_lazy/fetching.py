"""Fetching, in rounds of scans, the ranks and the sums that the limits need."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from skquantci._inference.dependence_checks import find_dominant_clusters
from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._input.facts import one_cluster_error
from skquantci._input.observations import Observations
from skquantci._lazy.clusters import SummedDesign, add_products, add_sums
from skquantci._lazy.first_scan import LazyDataset
from skquantci._math.arrays import Integers
from skquantci._math.dependence.effective import inner_levels, plain_size_at
from skquantci._math.dependence.giants import may_have_dominant_clusters
from skquantci._math.sample import quantile_rank

# Says which ranks are needed of the sample at each place, given what is known so far.
RankRequest = Callable[[list[Observations]], Mapping[int, Integers]]


def observe_lazy(
    settings: Settings, data: LazyDataset, pairs: Sequence[Sequence[int]] = ()
) -> list[Observations]:
    """Return the samples as the first scan shows them, each with its design.

    Only clusters need a design, and it takes further scans. ``pairs`` has the places of
    the samples that will be compared.
    """
    samples = [_observe_bins(settings, data, place) for place in range(len(data))]
    if not data.has_clusters:
        return samples
    return _add_cluster_designs(settings, data, samples, pairs)


def _observe_bins(settings: Settings, data: LazyDataset, place: int) -> Observations:
    """Return a sample with the order statistics that its bins show so far."""
    column, rows = data.sample(place)
    observations = observe(settings, column, rows, allow_short=True)
    if observations.events:
        raise ValueError(
            f"{observations.context.label} has censored rows among its observed "
            "values, which needs every value in order. Collect its distinct values "
            "with their counts, and pass those with sample_weight."
        )
    excerpt = data.splitter.bins[place].known_part(observations.sample)
    draws = "clusters" if data.has_clusters else "rows"
    return observations._replace(sample=excerpt).with_context(place=place, draws=draws)


def _add_cluster_designs(
    settings: Settings,
    data: LazyDataset,
    samples: list[Observations],
    pairs: Sequence[Sequence[int]],
) -> list[Observations]:
    """Give each sample a design that has its sums at every level that will be read."""
    quantiles = sorted(set(settings.quantiles))
    nonempty = [place for place in range(len(samples)) if samples[place].sample.n]
    samples = fetch_sums(settings, data, samples, dict.fromkeys(nonempty, quantiles))

    designs = _designs_with_several_clusters(samples)
    is_one_group = len(data) == len(data.columns)
    if nonempty and not designs and is_one_group:
        raise one_cluster_error(offers_serial=False)

    # The sums at the quantiles tell at which further levels a design will be read.
    further_levels = {}
    for place, design in designs.items():
        if levels := _further_levels(design, quantiles):
            further_levels[place] = levels
    samples = fetch_sums(settings, data, samples, further_levels)

    for place in designs:
        problem = find_dominant_clusters(samples[place])
        samples[place] = samples[place].with_context(dependence_problem=problem)
    pairs = [pair for pair in pairs if all(place in designs for place in pair)]
    return add_products(data.splitter, samples, pairs, quantiles) if pairs else samples


def _designs_with_several_clusters(
    samples: list[Observations],
) -> dict[int, SummedDesign]:
    """Return, by place, the designs that can estimate a variance."""
    designs = {}
    for place, observations in enumerate(samples):
        design = observations.design
        if isinstance(design, SummedDesign) and design.n_independent > 1:
            designs[place] = design
    return designs


def _further_levels(design: SummedDesign, quantiles: Sequence[float]) -> list[float]:
    """Return the levels other than the quantiles at which a design will be read."""
    levels = set()
    for quantile in quantiles:
        effective_size = plain_size_at(design, quantile).size
        levels.update(inner_levels(quantile, effective_size))
    # The check for very large clusters reads the median.
    if may_have_dominant_clusters(design):
        levels.add(0.5)
    return sorted(levels - set(quantiles))


def fetch_ranks(
    settings: Settings,
    data: LazyDataset,
    samples: list[Observations],
    request: RankRequest,
    margin: int = 0,
) -> list[Observations]:
    """Scan until the samples have every rank that ``request`` asks of them.

    Each scan also splits ``margin`` bins on either side of those that hold the ranks.
    """
    samples = list(samples)
    while True:
        plans = {}
        for place, ranks in request(samples).items():
            if plan := data.splitter.bins[place].plan_splits(ranks, margin):
                plans[place] = plan
        if not plans:
            return samples
        data.splitter.split(plans)
        for place in plans:
            finer = _observe_bins(settings, data, place)
            samples[place] = _carry_over(samples[place], finer)


def _carry_over(earlier: Observations, finer: Observations) -> Observations:
    """Give a sample that was read from finer bins its earlier context and sums."""
    if isinstance(earlier.design, SummedDesign):
        finer = finer._replace(design=replace(earlier.design, sample=finer.sample))
    return finer._replace(context=earlier.context)


def fetch_sums(
    settings: Settings,
    data: LazyDataset,
    samples: list[Observations],
    levels: Mapping[int, Sequence[float]],
) -> list[Observations]:
    """Find some samples' quantiles, and sum their scores at those by cluster.

    ``levels`` has the levels of those quantiles, by the place of each sample.
    """
    ranks = {}
    for place in levels:
        n = samples[place].sample.n
        quantile_ranks = [quantile_rank(n, level) for level in levels[place]]
        # An extreme is known already, but its neighbour shows how often it is tied.
        ranks[place] = np.clip(quantile_ranks, 2, n - 1)
    samples = fetch_ranks(settings, data, samples, lambda _: ranks)
    return add_sums(data.splitter, samples, levels) if levels else samples
