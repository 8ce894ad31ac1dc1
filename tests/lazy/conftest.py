"""The real engines, with Dask and Spark bound to loopback.

Each engine's fixture is a function that turns an Arrow table into a lazy frame.
"""

import os
import shutil
from functools import partial

import pyarrow as pa
import pytest


@pytest.fixture(scope="package")
def polars_engine():
    import polars as pl

    return lambda table: pl.from_arrow(table).lazy()


@pytest.fixture(scope="package")
def duckdb_engine():
    import duckdb

    with duckdb.connect() as connection:
        yield connection.from_arrow


@pytest.fixture(scope="package")
def dask_engine():
    import dask.dataframe as dd
    import pandas as pd
    from distributed import Client, LocalCluster

    pandas_types = {
        pa.int64(): pd.Int64Dtype(),
        pa.uint64(): pd.UInt64Dtype(),
        pa.date32(): pd.ArrowDtype(pa.date32()),
    }
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster),
    ):
        yield lambda table: dd.from_pandas(
            table.to_pandas(types_mapper=pandas_types.get), npartitions=2
        )


@pytest.fixture(scope="package")
def spark_engine(tmp_path_factory):
    is_required = os.environ.get("SKQUANTCI_REQUIRE_SPARK")
    fail_or_skip = pytest.fail if is_required else pytest.skip
    try:
        from pyspark.sql import SparkSession
    except ImportError:
        fail_or_skip("needs the spark extra")
    if not shutil.which("java") and "JAVA_HOME" not in os.environ:
        fail_or_skip("needs Java 17 or later")
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    options = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "Asia/Tokyo",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    session = SparkSession.builder.master("local[2]").config(map=options).getOrCreate()
    yield partial(_to_spark, session)
    session.stop()


def _to_spark(session, table):
    from pyspark.sql.pandas.types import from_arrow_schema

    schema = from_arrow_schema(table.schema, prefer_timestamp_ntz=True)
    return session.createDataFrame(table, schema)


@pytest.fixture(
    scope="package",
    params=[
        "polars",
        "duckdb",
        pytest.param("dask", marks=pytest.mark.slow),
        pytest.param("spark", marks=pytest.mark.slow),
    ],
)
def engine(request):
    """The name of each engine in turn."""
    return request.param


@pytest.fixture(scope="package")
def lazy(engine, request):
    """The function that turns an Arrow table into a lazy frame of each engine."""
    return request.getfixturevalue(f"{engine}_engine")
