"""Recompute the cells of Table 2 that differ most, drawing every resample.

This is section 3 for I1 and I3 to the letter, with none of the package's code, on the
samples of table_2.py. It shares draws between the candidates, and skips the search
where they all cover or all miss. The package's Monte Carlo engine does neither, and
is too slow for so many samples.
"""

import numpy as np
from setting import POPULATIONS, Study, grid, main

N, N_DRAWS, OVERSMOOTHING = 15, 500, 1.5
NOMINAL = np.array([0.9, 0.95])
ETAS = {
    "I1": np.linspace(0.2 * N ** (-3 / 8), 2 * N ** (-1 / 4), 20),
    "I3": np.linspace(0.2, 2, 20) * N ** (-1 / 6),
}
XIS = np.linspace(0.2 * N ** (-1 / 2), 2 * N ** (-3 / 8), 20).tolist()


def smoothed_medians(samples, bandwidths):
    """Return the median of each row under the triangular kernel, by bandwidth."""
    found, step = np.median(samples, axis=1)[:, None] + 0 * bandwidths, bandwidths
    for _ in range(20):
        step = step / 2
        u = ((found[..., None] - samples[:, None]) / bandwidths[:, None]).clip(-1, 1)
        found -= step * np.sign((u - u * abs(u) / 2).sum(axis=-1))
    return found


def roots(samples, truths, method):
    """Return the root of each sample on the last axis: for I3, at each xi."""
    medians = np.sort(samples)[..., N // 2]
    if method == "I1":
        return (medians - truths)[None]
    distances = np.moveaxis(abs(samples - medians[..., None]), -1, 0).copy()
    sums = [N - np.minimum(distances, xi).sum(axis=0) / xi for xi in XIS]
    return (medians - truths) * np.array(sums)


def draw(rng, x):
    """Return picks from x and the kernel's noise, for a batch of resamples."""
    shape = (N_DRAWS, N)
    return np.float32([rng.choice(x, shape), rng.triangular(-1, 0, 1, shape)])


def covers(rng, x, truth, own_medians, method):
    """Tell, by level and candidate, if the upper limit is at or above the truth."""
    (picks, noise), etas = draw(rng, x), np.float32(ETAS[method])
    resampled = roots(
        picks + etas[:, None, None] * noise, np.float32(own_medians)[:, None], method
    )
    shares = (resampled <= roots(x[None, None], truth, method)).mean(axis=-1)
    return shares.ravel() > (1 - NOMINAL)[:, None].round(2)


def search(rng, x, method):
    """Return the candidate whose coverage is nearest to each level."""
    gamma = OVERSMOOTHING * ETAS[method][-1:]
    (picks, noise), truth = draw(rng, x), smoothed_medians(x[None], gamma).item()
    outermost = picks + gamma * noise
    pairs = zip(outermost, smoothed_medians(outermost, ETAS[method]), strict=True)
    coverage = np.mean([covers(rng, y, truth, own, method) for y, own in pairs], axis=0)
    lots = 1e-6 * rng.random(coverage.shape)  # which settle ties
    return (abs(coverage - NOMINAL[:, None]) + lots).argmin(axis=1)


def table_2_literal(trials, seed, block, population, method):
    source, rng, found = POPULATIONS[population], np.random.default_rng(seed), []
    samples = source.rvs((trials, N), random_state=rng)
    for x, own in zip(samples, smoothed_medians(samples, ETAS[method]), strict=True):
        hits = covers(rng, x, source.median(), own, method)
        is_open = (hits != hits[:, :1]).any()
        found.append(hits[[0, 1], search(rng, x, method) if is_open else 0])
    for nominal, share in zip(NOMINAL, np.mean(found, axis=0), strict=True):
        yield {"nominal": nominal, "literal": share}


CELLS = grid(block=range(10), population=["lognormal"], method=("I1", "I3"))
STUDIES = (Study(table_2_literal, CELLS, trials=100),)

if __name__ == "__main__":
    main(__doc__, *STUDIES)
