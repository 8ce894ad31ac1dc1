"""Time quantile_table beside pandas' groupby().quantile(), which gives no limits.

    python examples/benchmarks/table.py [--rows 1000000] [--groups 1000] [--repeats 7]

The two take turns, on one core, and the best time of each counts.
"""

import argparse
import time

import numpy as np
import pandas as pd

from skquantci import quantile_table
from skquantci._math.ranks.binomial import locate

QUANTILES = [0.5, 0.9, 0.99]


def seconds(function, frame):
    locate.cache_clear()  # no run may profit from the ranks that the last one found
    start = time.perf_counter()
    function(frame)
    return time.perf_counter() - start


def with_pandas(frame):
    return frame.groupby("key")["value"].quantile(QUANTILES)


def with_limits(frame):
    return quantile_table(frame, "value", QUANTILES, by="key")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--groups", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()

    rng = np.random.default_rng(0)
    keys = rng.integers(arguments.groups, size=arguments.rows)
    values = rng.lognormal(3, 1, size=arguments.rows)
    cases = {
        "integer keys": (keys, values),
        "text keys": (np.char.add("group ", keys.astype(str)), values),
        "tied values": (keys, values.round()),
    }
    print(f"{arguments.rows:,} rows, {arguments.groups:,} groups, {QUANTILES}")
    for name, (key, value) in cases.items():
        frame = pd.DataFrame({"key": key, "value": value})
        times = [
            (seconds(with_pandas, frame), seconds(with_limits, frame))
            for _ in range(arguments.repeats)
        ]
        theirs, ours = np.min(times, axis=0)
        print(
            f"{name:12}  pandas {theirs:.3f} s  quantile_table {ours:.3f} s  "
            f"ratio {ours / theirs:.1f}"
        )


if __name__ == "__main__":
    main()
