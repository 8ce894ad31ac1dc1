"""
A latency objective, from a histogram
=====================================

Is the p99 at most 250 ms? A Prometheus server does not keep the latencies, but only
counts them in buckets. Pass those counts as a `~skquantci.Histogram`. The limit then
allows for the width of the buckets, as well as for sampling error.

The latencies are simulated, and prometheus_client counts and exposes them.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client import Histogram as Metric
from prometheus_client.parser import text_string_to_metric_families

from skquantci import Histogram, IntervalDisplay, QuantileCI, share_below

registry = CollectorRegistry()
metric = Metric("request_seconds", "Time to answer", registry=registry)
latencies = np.random.default_rng(0).lognormal(np.log(0.05), 0.6, size=5000)
for seconds in latencies:
    metric.observe(seconds)

scraped = generate_latest(registry).decode()
buckets = {
    sample.labels["le"]: sample.value
    for family in text_string_to_metric_families(scraped)
    for sample in family.samples
    if sample.name == "request_seconds_bucket"
}
histogram = Histogram.from_cumulative(buckets.values(), buckets.keys(), lowest=0)

p99 = QuantileCI(0.99, alternative="less", support=(0, np.inf))
with warnings.catch_warnings(record=True, action="always") as caught:
    print(p99.fit(histogram).summary())
verdict = "met" if p99.interval_.high <= 0.25 else "not shown to be met"
print(f"\nWith 95% confidence, the objective of 0.25 s is {verdict}.")
for warning in caught:
    print(f"\n{warning.category.__name__}: {warning.message}")
print(f"\n{share_below(histogram, 0.25)}")

# %%
# The limit is always the edge of a bucket, so give your histogram an edge at your
# objective. For example, the raw latencies show that the p99 is under 240 ms, but these
# buckets cannot show that.

_, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
IntervalDisplay.from_estimator(p99, histogram, ax=ax)
raw_limit = QuantileCI(0.99, alternative="less").fit(latencies).interval_.high
ax.axvline(raw_limit, color="C1", linestyle="--")
ax.text(raw_limit, 0.1, " The limit from the\n latencies themselves", color="C1")
ax.set(xlabel="Latency (seconds)", xlim=(0, 0.35))
plt.show()
