"""Grouped tables on Parquet files, beside each engine's own grouped quantile.

This writes 2.5 GB to a temporary folder, and takes about 15 minutes. Each figure
comes from a process of its own. Dask runs on its threads, and Spark in local mode.
"""

import argparse
import multiprocessing
import os
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from skquantci import quantile_table

QUANTILES = [0.5, 0.9, 0.99]
ROWS_PER_FILE, N_GROUPS, N_CLUSTERS = 5_000_000, 100, 1_000_000


def write(folder, n_files):
    """Write lognormal latencies. Each user belongs to one group."""
    rng = np.random.default_rng(0)
    level = rng.normal(0, 0.3, N_CLUSTERS) + np.arange(N_CLUSTERS) % N_GROUPS / 100
    for index in range(n_files):
        user = rng.integers(N_CLUSTERS, size=ROWS_PER_FILE, dtype=np.int32)
        ms = np.exp(3 + level[user] + rng.normal(0, 0.5, ROWS_PER_FILE))
        frame = pl.DataFrame({"group": user % N_GROUPS, "user": user, "ms": ms})
        frame.write_parquet(folder / f"{index}.parquet")


def on_polars(files):
    frame = pl.scan_parquet(files)
    figures = [pl.col("ms").quantile(q).alias(str(q)) for q in QUANTILES]
    return frame, frame.group_by("group").agg(figures).collect


def on_duckdb(files):
    import duckdb

    frame = duckdb.read_parquet(files)
    return frame, lambda: frame.aggregate(
        f'"group", quantile_disc(ms, {QUANTILES})'
    ).fetchall()


def on_dask(files):
    import dask.dataframe as dd

    frame = dd.read_parquet(files)
    return frame, lambda: frame.groupby("group")["ms"].median().compute()


def on_spark(files):
    from pyspark.sql import SparkSession, functions

    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    options = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.memory": "4g",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "8",
    }
    session = SparkSession.builder.master("local[*]").config(map=options).getOrCreate()
    frame, figure = (
        session.read.parquet(*files),
        functions.percentile_approx("ms", QUANTILES),
    )
    # Let Java compile both queries first.
    few = session.read.parquet(files[0]).limit(200_000)
    few.groupBy("group").agg(figure).collect()
    quantile_table(few, "ms", 0.5, by="group")
    return frame, lambda: frame.groupBy("group").agg(figure).collect()


ENGINES = {"Polars": on_polars, "DuckDB": on_duckdb, "Dask": on_dask, "Spark": on_spark}


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def times(engine, files, repeats, verbose):
    frame, own = ENGINES[engine](files)

    def table(**options):
        quantile_table(frame, "ms", QUANTILES, by="group", verbose=verbose, **options)

    plain, theirs = np.min(
        [[seconds(table), seconds(own)] for _ in range(repeats)], axis=0
    )
    clustered = seconds(lambda: table(clusters="user"))
    return (
        f"| {engine} | {plain:.1f} s | {plain / theirs:.2f} | {clustered / plain:.1f} |"
    )


def memory(engine, files, verbose):
    """Return the peak of the whole process, which Linux counts in kB."""
    quantile_table(
        ENGINES[engine](files)[0], "ms", QUANTILES, by="group", verbose=verbose
    )
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engines", nargs="+", choices=ENGINES, default=list(ENGINES))
    parser.add_argument("--parts", nargs="+", default=["times", "memory"])
    parser.add_argument("--folder", type=Path, help="keeps the files for another run")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--verbose", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = args.folder or Path(temporary)
        files = [str(folder / f"{index}.parquet") for index in range(40)]
        if not Path(files[-1]).exists():
            apart(write, folder, len(files))
        if "times" in args.parts:
            print(
                "| 50 million rows | Table | / the engine's own | With clusters / "
                "without |"
            )
            print("|---" * 4 + "|")
            for engine in args.engines:
                print(
                    apart(times, engine, files[:10], args.repeats, args.verbose),
                    flush=True,
                )
        if "memory" in args.parts:
            print(
                "\n| Peak memory | 20 million rows | 200 million rows |\n|---|---|---|"
            )
            for engine in (
                name for name in args.engines if name in ("Polars", "DuckDB")
            ):
                peaks = [
                    apart(memory, engine, part, args.verbose)
                    for part in (files[:4], files)
                ]
                print(f"| {engine} | {' | '.join(peaks)} |", flush=True)


if __name__ == "__main__":
    main()
