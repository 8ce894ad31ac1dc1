"""
Parquet files larger than memory
================================

What are the median and the p99 of each service, over a week of logs? Given a lazy
frame, a table lets the engine count the rows, and never loads them. This uses Polars.
DuckDB, Dask and Spark work alike: see :doc:`/guide/scaling-out`.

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
# The first scan counts the values in narrow cells, and the next looks only into the
# cells that hold a rank in use. Nothing is approximated.

in_memory = quantile_table(logs.collect(), "ms", [0.5, 0.99], by="service")
print("Equal to the table from memory:", table.equals(in_memory))
folder.cleanup()

# %%
# The busy services' intervals are too short to see. Even among a million rows, the p99
# of a rare service such as the checkout remains uncertain.

display = IntervalDisplay.from_table(table.sort("quantile", "estimate"))
display.ax_.set(xlabel="Latency (ms)", ylabel="")
plt.show()
