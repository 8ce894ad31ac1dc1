"""Grouped tables on Parquet files, beside each engine's own grouped quantile.

This writes 2.5 GB to a temporary folder, and takes about 15 minutes. Each figure
comes from a process of its own. Dask runs on its threads, and Spark in local mode.
"""

import argparse
import multiprocessing
import os
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from measure import ratio, report, seconds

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


def times(engine, files, repeats, verbose):
    frame, own = ENGINES[engine](files)
    table = partial(quantile_table, frame, "ms", QUANTILES, by="group", verbose=verbose)
    ours, theirs = seconds(table, own, least=repeats)
    (clustered,) = seconds(partial(table, clusters="user"), least=1)
    report("lazy", f"{engine}: the table, in seconds", ours)
    report("lazy", f"{engine}: the table / the engine's own quantile", ours / theirs)
    report("lazy", f"{engine}: with clusters / without", clustered / ours)


def bare(files, repeats):
    """Time the plainest SQL for each kind of scan: what no table can go below."""
    frame, own = on_duckdb(files)
    cell = '"group", (256 * ln(ms))::INTEGER AS bin'
    figures = "count(*), min(ms), max(ms)"
    sums = ", ".join(f"sum((ms > {x})::DOUBLE) AS e{x}" for x in (30, 60, 120))
    by_user = f'SELECT "group", count(*) AS h, {sums} FROM f GROUP BY "group", "user"'
    queries = {
        "counts in cells": f"SELECT {cell}, {figures} FROM f GROUP BY ALL",
        "sums by cluster": f"SELECT sum(h * e30 * e60 * e120) FROM ({by_user})",
    }
    for name, sql in queries.items():
        scan = partial(lambda sql: frame.query("f", sql).to_arrow_table(), sql)
        label = f"DuckDB: one bare query that {name} / its own quantile"
        report("lazy", label, ratio(scan, own, least=repeats))


def memory(engine, files, verbose):
    """Report the peak of the whole process, which Linux counts in kB."""
    quantile_table(
        ENGINES[engine](files)[0], "ms", QUANTILES, by="group", verbose=verbose
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    rows = len(files) * ROWS_PER_FILE // 10**6
    report("lazy", f"{engine}: peak memory at {rows} million rows, in MB", peak)


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engines", nargs="+", choices=ENGINES, default=list(ENGINES))
    parser.add_argument("--parts", nargs="+", default=["times", "memory"])
    parser.add_argument("--folder", type=Path, help="keeps the files for another run")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--verbose", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = args.folder or Path(temporary)
        files = [str(folder / f"{index}.parquet") for index in range(40)]
        if not Path(files[-1]).exists():
            apart(write, folder, len(files))
        for engine in args.engines:
            if "times" in args.parts:
                apart(times, engine, files[:10], args.repeats, args.verbose)
            if "times" in args.parts and engine == "DuckDB":
                apart(bare, files[:10], args.repeats)
            if "memory" in args.parts and engine in ("Polars", "DuckDB"):
                for part in (files[:4], files):
                    apart(memory, engine, part, args.verbose)


if __name__ == "__main__":
    main()
