"""Is the p99 under 250 ms? Checking an objective from a Prometheus histogram.

The latencies are simulated, and prometheus_client counts and exposes them.
"""

import warnings

import numpy as np
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client import Histogram as Metric
from prometheus_client.parser import text_string_to_metric_families

from skquantci import Histogram, QuantileCI

registry = CollectorRegistry()
metric = Metric("request_seconds", "Time to answer", registry=registry)
for seconds in np.random.default_rng(0).lognormal(np.log(0.05), 0.6, size=5000):
    metric.observe(seconds)

scraped = generate_latest(registry).decode()
buckets = {
    sample.labels["le"]: sample.value
    for family in text_string_to_metric_families(scraped)
    for sample in family.samples
    if sample.name == "request_seconds_bucket"
}
histogram = Histogram.from_cumulative(buckets.values(), buckets.keys(), lowest=0)

with warnings.catch_warnings(record=True, action="always") as caught:
    p99 = QuantileCI(0.99, alternative="less").fit(histogram)
print(p99.summary())
verdict = "met" if p99.interval_.high <= 0.25 else "not shown to be met"
print(f"\nWith 95% confidence, the objective of 0.25 s is {verdict}.")
for warning in caught:
    print(f"\n{warning.category.__name__}: {warning.message}")
