"""
Watching an experiment as it runs
=================================

How much traffic does an A/B test need, can we stop it early, and which requests did the
change help? In this example, a new cache serves half of the requests.

The latencies are simulated. The cache makes slow requests faster, and leaves the
faster half as it is.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skquantci import (
    IntervalDisplay,
    compare_quantiles,
    comparison_table,
    required_sample_size,
)

rng = np.random.default_rng(0)
last_week = rng.lognormal(4, 0.6, 5000)
planned = required_sample_size(last_week, 0.9, effect=-10, sequential=True)
print(f"To see the p90 fall by 10 ms, plan for {planned:,} requests in each arm.")

scores = rng.normal(size=(2, planned))
new, old = np.exp(4 + 0.6 * scores - [[0.1], [0]] * scores.clip(0))

# %%
# With ``planned_size``, the confidence level applies to all twenty looks together. So
# we can stop at the first interval that excludes zero.

sizes = np.linspace(0.05, 1, 20) * planned
looks = [
    compare_quantiles(new[:n], old[:n], 0.9, planned_size=planned)
    for n in sizes.astype(int)
]
print(next(look for look in looks if look.pvalue < 0.05))

# %%
# A simultaneous band shows which quantiles improved. Its confidence level applies to
# all the quantiles together, so we can pick out any of them after seeing the results.

frame = pd.DataFrame({"ms": np.r_[new, old], "arm": np.repeat(["new", "old"], planned)})
table = comparison_table(
    frame, "ms", np.arange(1, 20) / 20, variant="arm", baseline="old", simultaneous=True
)

_, (left, right) = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
left.plot(sizes, [look.estimate for look in looks])
left.fill_between(
    sizes, *np.transpose([look.interval for look in looks]), alpha=0.25, linewidth=0
)
left.axhline(0, color="0.35", linestyle="--", linewidth=1)
left.set(xlabel="Requests in each arm", ylabel="Change in the p90 (ms)", ylim=(-60, 30))
left.set_title("At each look (sequential)", fontsize="medium")
IntervalDisplay.from_table(table, ax=right)
right.set_ylabel("Change (ms)")
right.set_title("At the end (simultaneous)", fontsize="medium")
plt.show()
