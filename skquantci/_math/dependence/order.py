"""A quick look at whether the order of the rows could be chance.

Two tests read the indicators of lying above a threshold: one counts neighbours
that both do, and one, at the median, compares sixteen stretches of the rows. Under
independence neither depends on the distribution, and each fires about once in a
million.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skquantci._math.arrays import Booleans
from skquantci._math.sample import Sample

_N_STRETCHES, _MIN_LENGTH = 16, 2
_MAX_DEVIANCE, _MAX_CHI_SQUARED = 23, 60
_MIN_EXPECTED = 5  # in a stretch, for its count to be near normal
_MIN_DESIGN_EFFECT = 1.5
_MAX_PIECES = 50  # more sorted pieces are a sawtooth


def _design_effect(above: Booleans, compares_stretches: bool) -> float:
    """Return the variance of the indicators' mean over that of independent ones.

    It is 1 unless a test fires.
    """
    # As one Python integer, a short sample is counted sooner than NumPy can start.
    packed, n = np.packbits(above).tobytes(), above.size
    bits = int.from_bytes(packed)
    if not 0 < (k := bits.bit_count()) < n:
        return 1.0
    both, share = (bits & bits >> 1).bit_count(), k / n
    correlation = (both / k - share) / (1 - share)
    deviance = chi_squared = 0.0
    if correlation > 0 and n * correlation**2 > _MAX_DEVIANCE / 2:
        seen = (both, 2 * (k - both), n - 2 * k + both)
        chances = (share**2, 2 * share * (1 - share), (1 - share) ** 2)
        pairs = zip(seen, chances, strict=True)
        deviance = 2 * sum(x * math.log(x / (n * p)) for x, p in pairs if x > 0)
    step = n // (8 * _N_STRETCHES)
    expected = 8 * step * share
    if compares_stretches and expected * (1 - share) >= _MIN_EXPECTED:
        for start in range(0, _N_STRETCHES * step, step):
            count = int.from_bytes(packed[start : start + step]).bit_count()
            chi_squared += (count - expected) ** 2
        chi_squared /= expected * (1 - share)
    if deviance < _MAX_DEVIANCE and chi_squared < _MAX_CHI_SQUARED:
        return 1.0
    # The first is exact for a Markov chain, and the second sees longer spells.
    return max((1 + correlation) / (1 - correlation), chi_squared / (_N_STRETCHES - 1))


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
    stretches = values[: _N_STRETCHES * length].reshape(_N_STRETCHES, length)
    stretches = stretches[:, : 8 * (32 + length // 256)]
    for level in dict.fromkeys(
        (max(quantiles, default=0.5), min(quantiles, default=0.5), 0.5)
    ):
        if level in quantiles or sample.last_ranks is None:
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
