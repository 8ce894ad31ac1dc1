"""
Is the new release slower?
==========================

A benchmark ran five times on the old release and five times on the new one. Each run
starts with a slow warm-up, and then settles at a slightly different speed from the
other runs. Did the p95 get worse?

The timings are simulated, and the new release is truly 20% slower.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from skquantci import compare_quantiles

rng = np.random.default_rng(0)
cold = 1 + 5 * np.exp(-np.arange(1000) / 25)
levels = np.repeat([12.0, 10.0], 5) * rng.lognormal(0, 0.05, 10)
ms = levels[:, None] * cold * rng.lognormal(0, 0.1, (10, 1000))
run = np.indices(ms.shape)[0]


def compare(first_row, **options):
    """Compare the new runs with the old ones, and print what comes of it."""
    values, labels = (x[:, first_row:].reshape(2, -1) for x in (ms, run))
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = compare_quantiles(
            *values, 0.95, kind="ratio", clusters=tuple(labels), **options
        )
    print(result)
    for warning in caught[:1]:
        print(f"{warning.category.__name__}: {str(warning.message).splitlines()[0]}")


# %%
# With ``dependence="serial"``, each run is treated as a time series. The comparison
# then detects the warm-up, and warns about how many rows it lasts.

compare(0, per_cluster=True, dependence="serial")

# %%
# Once those rows are dropped, the result is the slowdown of the typical run.

compare(150, per_cluster=True)

# %%
# Without ``per_cluster=True``, the comparison is of the p95 of all rows pooled. That
# depends mostly on the slowest runs, and five runs say little about how slow a run can
# be.

compare(150)

_, (left, right) = plt.subplots(
    1, 2, figsize=(7.5, 3.4), width_ratios=[2, 1], layout="constrained"
)
left.plot(ms[0], linewidth=0.5)
left.axvspan(0, 150, color="0.9", zorder=0)
left.set(xlabel="Iteration", ylabel="Time (ms)", title="One run, and the rows to drop")
right.plot(
    ["new"] * 5 + ["old"] * 5, np.quantile(ms[:, 150:], 0.95, axis=1), "o", alpha=0.6
)
right.set(xlim=(-0.5, 1.5), ylabel="p95 (ms)", title="Each run's own p95")
plt.show()
