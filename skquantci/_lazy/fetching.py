"""Fetching, in rounds of scans, the ranks and the sums that the limits need."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from skquantci._inference.doubts import cluster_doubt
from skquantci._inference.observing import observe
from skquantci._inference.settings import Settings
from skquantci._input.facts import one_cluster
from skquantci._input.observations import Observations
from skquantci._lazy.clusters import SummedDesign, add_products, add_sums
from skquantci._lazy.first_scan import LazyDataset
from skquantci._math.arrays import Integers
from skquantci._math.dependence.effective import inner_levels, worth_of
from skquantci._math.dependence.giants import may_have_giants
from skquantci._math.sample import quantile_rank

# Says which ranks are needed of the sample at each place, given what is known so far.
Request = Callable[[list[Observations]], Mapping[int, Integers]]


def _observe_bins(settings: Settings, data: LazyDataset, place: int) -> Observations:
    found = observe(settings, *data.sample(place), allow_short=True)
    if found.events:
        raise ValueError(
            f"{found.context.label} has censored rows among its observed values, which "
            "needs every value in order. Collect its distinct values with their "
            "counts, and pass those with sample_weight."
        )
    found = found._replace(sample=data.splitter.bins[place].known_part(found.sample))
    return found.with_context(
        place=place, draws="clusters" if data.has_clusters else "rows"
    )


def fetch_ranks(
    settings: Settings,
    data: LazyDataset,
    samples: list[Observations],
    request: Request,
    margin: int = 0,
) -> list[Observations]:
    """Scan until the samples have every rank that is asked of them."""
    samples, splitter = list(samples), data.splitter
    while True:
        plans = {
            place: plan
            for place, ranks in request(samples).items()
            if (plan := splitter.bins[place].plan(ranks, margin))
        }
        if not plans:
            return samples
        splitter.split(plans)
        for place in plans:
            finer, design = _observe_bins(settings, data, place), samples[place].design
            if isinstance(design, SummedDesign):
                finer = finer._replace(design=replace(design, sample=finer.sample))
            samples[place] = finer._replace(context=samples[place].context)


def fetch_sums(
    settings: Settings,
    data: LazyDataset,
    samples: list[Observations],
    levels: Mapping[int, Sequence[float]],
) -> list[Observations]:
    """Find each sample's quantiles at some levels, and sum its scores at those."""
    ranks = {}
    for place, own in levels.items():
        n = samples[place].sample.n
        # An extreme is known already, but its neighbour shows how often it is tied.
        ranks[place] = np.clip([quantile_rank(n, level) for level in own], 2, n - 1)
    samples = fetch_ranks(settings, data, samples, lambda _: ranks)
    return add_sums(data.splitter, samples, levels) if levels else samples


def _inner_levels(design: SummedDesign, quantiles: Sequence[float]) -> list[float]:
    levels = (inner_levels(q, worth_of(design, q).size) for q in quantiles)
    found = {level for pair in levels for level in pair}
    return sorted(found.union([0.5] * may_have_giants(design)) - set(quantiles))


def observe_lazy(
    settings: Settings, data: LazyDataset, pairs: Sequence[Sequence[int]] = ()
) -> list[Observations]:
    """Return the samples as the first scan shows them, each with its design.

    The sums at the quantiles tell at which further levels a design will be read.
    ``pairs`` has the places of the samples that will be compared.
    """
    samples = [_observe_bins(settings, data, place) for place in range(len(data))]
    if not data.has_clusters:
        return samples
    quantiles = sorted(set(settings.quantiles))
    levels = {place: quantiles for place, each in enumerate(samples) if each.sample.n}
    samples = fetch_sums(settings, data, samples, levels)

    designs = {
        place: each.design
        for place, each in enumerate(samples)
        if isinstance(each.design, SummedDesign) and each.design.n_independent > 1
    }
    if levels and not designs and len(data) == len(data.columns):
        raise one_cluster(offers_serial=False)
    levels = {place: _inner_levels(each, quantiles) for place, each in designs.items()}
    samples = fetch_sums(
        settings, data, samples, {p: x for p, x in levels.items() if x}
    )
    for place in designs:
        samples[place] = samples[place].with_context(
            doubt=cluster_doubt(samples[place])
        )
    pairs = [pair for pair in pairs if all(place in designs for place in pair)]
    return add_products(data.splitter, samples, pairs, quantiles) if pairs else samples
