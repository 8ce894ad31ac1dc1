"""I2 from section 2.3 of the paper, with none of the package's code.

The quantile of a resample from G is G^-1(U), where U is a beta variable. So the inner
level of an outer resample is the beta distribution function at

    u = H(H^-1(q) + root),

where H is that resample, smoothed. The limit undoes the same beta function, so the
quantiles of u are all that is needed, and nothing is drawn at the inner level.
"""

import math

import numpy as np

N_BATCHES = 100


def cdf(samples, bandwidth, at):
    """Evaluate each row, smoothed by the triangular kernel, at its own point."""
    z = np.clip((at[:, None] - samples) / bandwidth, -1, 1)
    return 0.5 + np.mean(z - z * np.abs(z) / 2, axis=1)


def inverse(samples, bandwidth, level):
    """Bisect, from the row's plain quantile: smoothing moves it under a bandwidth."""
    rank = max(1, math.ceil(samples.shape[1] * level))
    low, step = np.sort(samples)[:, rank - 1] - bandwidth, bandwidth
    for _ in range(22):
        low += step * (cdf(samples, bandwidth, low + step) < level - 1e-12)
        step /= 2
    return low + step


def exact_i2(x, q, outer, inner, tail, n_resamples, rng):
    """Return the low and the high limit, and their standard errors."""
    rank, data = math.ceil(len(x) * q), x[None]
    truth, levels = inverse(data, outer, q), []
    for _ in range(N_BATCHES):
        shape = n_resamples // N_BATCHES, len(x)
        resamples = rng.choice(x, shape) + outer * rng.triangular(-1, 0, 1, shape)
        roots = np.sort(resamples)[:, rank - 1] - truth
        levels.append(cdf(resamples, inner, inverse(resamples, inner, q) + roots))

    def limits(share):
        roots = [
            inverse(data, inner, u) - inverse(data, inner, q)
            for u in np.quantile(levels, [1 - share, share])
        ]
        return np.sort(x)[rank - 1] - np.ravel(roots)

    wobble = math.sqrt(tail * (1 - tail) / np.size(levels))
    return limits(tail), np.abs(limits(tail + wobble) - limits(tail - wobble)) / 2
