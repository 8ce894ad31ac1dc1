"""A quick look at whether the order of the rows could be chance.

Two tests read the indicators of lying above a threshold: one counts neighbours
that both do, and one, at the median, compares sixteen stretches of the rows. Under
independence neither depends on the distribution, and each fires about once in a
million.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from skquantci._math.arrays import Booleans
from skquantci._math.lockstep import Each, for_any
from skquantci._math.ranks.narrowing import MIN_SIZE
from skquantci._math.sample import Sample

_N_STRETCHES, _MIN_LENGTH = 16, 2
_MAX_DEVIANCE, _MAX_CHI_SQUARED = 23, 60
_MIN_EXPECTED = 5  # in a stretch, for its count to be near normal
_MIN_DESIGN_EFFECT = 1.5
_MAX_PIECES = 50  # more sorted pieces are a sawtooth


def _count(above: Booleans, by_stretch: bool) -> tuple[Any, Any, Any]:
    """Count the indicators, their neighbouring pairs, and those in each stretch.

    The stretches are cut to whole bytes, and so may shift a little.
    """
    step = above.shape[1] // 8
    if isinstance(above, Each):
        flat = np.asarray(above).T.swapaxes(1, 2).reshape(above.shape[-1], -1)
        own, pairs = (
            np.bitwise_count(np.packbits(x, axis=1)).T.view(Each)
            for x in (flat, flat[:, 1:] & flat[:, :-1])
        )
        parts = own[: _N_STRETCHES * step].reshape(_N_STRETCHES, step, len(flat))
        return own.sum(0, int), pairs.sum(0, int), parts.sum(1, int)
    # As one Python integer, a short sample is counted sooner than NumPy can start.
    packed = np.packbits(above).tobytes()
    bits = int.from_bytes(packed)
    starts = range(0, _N_STRETCHES * step, step) if by_stretch and step else ()
    counts = (int.from_bytes(packed[i : i + step]).bit_count() for i in starts)
    return bits.bit_count(), (bits & bits >> 1).bit_count(), counts


def _design_effect(above: Booleans, compares_stretches: bool) -> float:
    """Return the variance of the indicators' mean over that of independent ones.

    It is 1 unless a test fires.
    """
    n = _N_STRETCHES * above.shape[1]
    k, both, counts = _count(above, compares_stretches)
    if not 0 < k < n:
        return 1.0
    share = k / n
    correlation = (both / k - share) / (1 - share)
    deviance = chi_squared = 0.0
    if for_any(
        may_fire := (correlation > 0) & (n * correlation**2 > _MAX_DEVIANCE / 2)
    ):
        seen = (both, 2 * (k - both), np.maximum(n - 2 * k + both, 0))
        chances = (share**2, 2 * share * (1 - share), (1 - share) ** 2)
        pairs = zip(seen, chances, strict=True)
        deviance = 2 * may_fire * sum(xlogy(x, x / (n * p)) for x, p in pairs)
    expected = above.shape[1] // 8 * 8 * share
    if compares_stretches and (variance := expected * (1 - share)) >= _MIN_EXPECTED:
        chi_squared = sum((count - expected) ** 2 for count in counts) / variance
    if (deviance < _MAX_DEVIANCE) & (chi_squared < _MAX_CHI_SQUARED):
        return 1.0
    # The first is exact for a Markov chain, and the second sees longer spells.
    effects = (1 + correlation) / (1 - correlation), chi_squared / (_N_STRETCHES - 1)
    return max(map(float, effects))


def _is_arranged(values: NDArray[Any]) -> bool:
    """Tell if the values were sorted, or are a table of counts written out."""
    ups = np.count_nonzero(values[1:] > values[:-1])
    downs = np.count_nonzero(values[1:] < values[:-1])
    if min(ups, downs) <= min(
        max(3, 0.05 * (ups + downs)), _MAX_PIECES
    ):  # whole, or in a few pieces
        return True
    n_runs = ups + downs + 1
    return bool(n_runs < 0.9 * len(values) and n_runs == len(np.unique(values)))


def order_effect(
    values: NDArray[Any], sample: Sample, quantiles: Sequence[float]
) -> tuple[float, float] | None:
    """Return a level at which the order is clearly no chance, and the design effect.

    The sample need be exact only at the quantiles.
    """
    if (length := len(values) // _N_STRETCHES) < _MIN_LENGTH:
        return None
    stretches = values[: _N_STRETCHES * length].reshape(
        _N_STRETCHES, length, *values.shape[1:]
    )
    stretches = stretches[:, : 8 * (32 + length // 256)]
    for level in dict.fromkeys(
        (max(quantiles, default=0.5), min(quantiles, default=0.5), 0.5)
    ):
        if level in quantiles or len(values) < MIN_SIZE:
            threshold = sample.near(level).quantile(level)
        else:
            few = np.sort(stretches[:, :: 1 + length // 256], axis=None)
            threshold = few[len(few) // 2]
        is_top = threshold == sample.values[-1]
        above = stretches >= threshold if is_top else stretches > threshold
        effect = _design_effect(above, level == 0.5)
        if effect >= _MIN_DESIGN_EFFECT:
            return None if _is_arranged(values) else (level, effect)
    return None
