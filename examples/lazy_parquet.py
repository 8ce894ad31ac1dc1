"""
Parquet files larger than memory
================================

What are the median and the p99 of each service, over a week of logs? If you pass a lazy
frame to ``quantile_table``, its engine counts the rows, and they are never loaded into
memory together. This example uses Polars. DuckDB, Dask and Spark work in the same way:
see :doc:`/guide/scaling-out`.

The logs are simulated, and small enough here to check the answer in memory.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import polars as pl

from skquantci import IntervalDisplay, quantile_table

folder = tempfile.TemporaryDirectory()
services = pl.Series(["home", "search", "basket", "checkout"])
rng = np.random.default_rng(0)
for day in range(7):
    service = rng.choice(4, size=200_000, p=[0.7, 0.28, 0.018, 0.002])
    ms = rng.lognormal(3 + service / 5, 0.5 + service / 20)
    requests = pl.DataFrame({"service": services.gather(service), "ms": ms})
    requests.write_parquet(Path(folder.name) / f"day-{day}.parquet")

logs = pl.scan_parquet(Path(folder.name) / "day-*.parquet")
table = quantile_table(logs, "ms", [0.5, 0.99], by="service", verbose=1)
print(table.drop("column").with_columns(pl.col("estimate", "low", "high").round(2)))

# %%
# The first scan counts the values in narrow bins. The second examines only the bins
# that contain the order statistics that the limits need. The result is not an
# approximation: it equals the table that is computed in memory.

in_memory = quantile_table(logs.collect(), "ms", [0.5, 0.99], by="service")
print("Equal to the table from memory:", table.equals(in_memory))
folder.cleanup()

# %%
# The intervals of the busy services are too short to see. Although the logs have over a
# million rows, few of them are from the checkout, so its p99 remains uncertain.

display = IntervalDisplay.from_table(table.sort("quantile", "estimate"))
display.ax_.set(xlabel="Latency (ms)", ylabel="")
plt.show()
