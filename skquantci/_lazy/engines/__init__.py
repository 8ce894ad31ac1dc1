"""The few steps that narwhals leaves to each engine. All else is written once."""

from typing import Any

import numpy as np
from narwhals import dependencies

from skquantci._input.columns.containers import unwrap
from skquantci._lazy.engines.base import Engine
from skquantci._lazy.engines.dask import Dask
from skquantci._lazy.engines.duckdb import DuckDB
from skquantci._lazy.engines.polars import Polars
from skquantci._lazy.engines.spark import Spark


def engine_of(frame: Any) -> Engine | None:
    """Return the engine of a lazy frame, and None for anything else."""
    if isinstance(frame, np.ndarray | list):
        return None
    frame = unwrap(frame)
    if dependencies.is_polars_lazyframe(frame):
        return Polars()
    if dependencies.is_duckdb_relation(frame):
        return DuckDB()
    if dependencies.is_dask_dataframe(frame):
        return Dask()
    if dependencies.is_pyspark_dataframe(frame):
        return Spark()
    if dependencies.is_pyspark_connect_dataframe(frame):
        return Spark()
    return None
