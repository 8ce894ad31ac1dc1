"""The expressions that give each row of a lazy frame its value and its first bin.

An observed value gets a bin on a logarithmic scale. A row that is censored, missing or
invalid gets one of the special bins below. So the first scan counts those rows along
with the others, and the rules of `_input` can then judge them.
"""

from collections.abc import Mapping
from typing import Any

import narwhals as nw

from skquantci._lazy.engines import Engine
from skquantci._lazy.working_names import holds_cluster_labels

# A first bin spans about 1/256 of the size of its values, whatever their range.
_BINS_PER_LOG = 256
# This keeps the bins of all positive values above 0.
_BIN_OFFSET = 200_000

# What the column ``special`` holds for an observed value, which needs no special bin.
OBSERVED = 0
# The bins of censored rows lie beyond those of all observed values.
LEFT_CENSORED = -1_000_000
RIGHT_CENSORED = 1_000_000
# The rows of all higher bins are no part of a sample.
MISSING = 1_000_001
ZERO_COUNT = 1_000_002
# A row in one of these bins is an error.
BAD_COUNT = 1_000_003
BAD_LEFT_FLAG = 1_000_004
BAD_RIGHT_FLAG = 1_000_005
CENSORED_TWICE = 1_000_006
MISSING_LABEL = 1_000_007
CENSORED_WITHOUT_BOUND = 1_000_008

# For each column of flags, the bins of a censored row and of an invalid flag.
_FLAG_BINS = {
    "lc": (LEFT_CENSORED, BAD_LEFT_FLAG),
    "rc": (RIGHT_CENSORED, BAD_RIGHT_FLAG),
}


def with_whole_counts(frame: nw.LazyFrame[Any]) -> nw.LazyFrame[Any]:
    """Round the counts ``w``, and add as ``noise`` how far that moved each.

    A count that is missing, negative or infinite becomes -1.
    """
    count = nw.col("w").cast(nw.Float64).fill_null(-1)
    checked = nw.when(count.is_between(-0.4, 1e308)).then(count).otherwise(-1.0)
    frame = frame.with_columns(w=checked.clip(-1, 2.0**54))
    rounded = nw.col("w").round(0)
    noise = (nw.col("w") - rounded).abs()
    return frame.with_columns(w=rounded.cast(nw.Int64), noise=noise)


def with_value(frame: nw.LazyFrame[Any], name: str, dtype: Any) -> nw.LazyFrame[Any]:
    """Add the column ``name`` as ``x``, of type ``dtype``, and its ``special`` bins."""
    source_dtype = frame.collect_schema()[name]
    frame = frame.with_columns(missing=_is_missing(name, source_dtype))
    frame = frame.with_columns(x=_zero_if_missing(name, source_dtype, dtype))
    special = nw.lit(OBSERVED, nw.Int32)
    for condition, special_bin in reversed(_special_rules(frame.collect_schema())):
        special = (
            nw.when(condition).then(nw.lit(special_bin, nw.Int32)).otherwise(special)
        )
    return frame.with_columns(special=special.cast(nw.Int32))


def _is_missing(name: str, dtype: Any) -> nw.Expr:
    is_null = nw.col(name).is_null()
    return is_null | nw.col(name).is_nan() if dtype.is_float() else is_null


def _zero_if_missing(name: str, source_dtype: Any, dtype: Any) -> nw.Expr:
    """Cast a column from ``source_dtype`` to ``dtype``, with 0 where it is missing."""
    values = nw.col(name)
    if source_dtype.is_float() or source_dtype == nw.Decimal:
        return nw.when("missing").then(nw.lit(0, dtype)).otherwise(values.cast(dtype))
    if source_dtype in (nw.Categorical, nw.Enum):
        # The categories are numbers, but 0 may not be one of them.
        return values.cast(dtype).fill_null(0)
    zero = False if source_dtype == nw.Boolean else 0
    return values.fill_null(zero).cast(dtype)


def _special_rules(schema: Mapping[str, Any]) -> list[tuple[nw.Expr, int]]:
    """Return pairs of a condition and its special bin. The first that holds decides."""
    rules = []
    is_censored = {}  # by the bin of each side that has flags
    for name, (censored_bin, bad_flag_bin) in _FLAG_BINS.items():
        if name in schema:
            flag = nw.col(name).cast(nw.Float64).fill_null(-1)
            rules.append(((flag != 0) & (flag != 1), bad_flag_bin))
            is_censored[censored_bin] = flag == 1
    if len(is_censored) == 2:
        on_both_sides = is_censored[LEFT_CENSORED] & is_censored[RIGHT_CENSORED]
        rules.append((on_both_sides, CENSORED_TWICE))
    for name in filter(holds_cluster_labels, schema):
        rules.append((_is_missing(name, schema[name]), MISSING_LABEL))
    if "w" in schema:
        rules.append((nw.col("w") < 0, BAD_COUNT))
        rules.append((nw.col("w") == 0, ZERO_COUNT))
    for condition in is_censored.values():
        rules.append((condition & nw.col("missing"), CENSORED_WITHOUT_BOUND))
    rules.append((nw.col("missing"), MISSING))
    rules += [(condition, side_bin) for side_bin, condition in is_censored.items()]
    return rules


def with_bin(frame: nw.LazyFrame[Any], engine: Engine) -> nw.LazyFrame[Any]:
    """Add each row's ``bin``: its special one, or else a number that ascends with x.

    How an engine rounds that number does not matter.
    """
    # Each step is a column, or SQL would compute it again wherever it is used.
    frame = frame.with_columns(bin=nw.col("x").cast(nw.Float64).abs())
    frame = frame.with_columns(nw.col("bin").clip(1e-300, 1e305))
    frame = nw.from_native(engine.log(frame.to_native(), "bin"))
    unsigned = nw.col("bin") * _BINS_PER_LOG + _BIN_OFFSET
    frame = frame.with_columns(bin=unsigned.cast(nw.Int32))
    signed = nw.when(nw.col("x") < 0).then(0 - nw.col("bin")).otherwise("bin")
    frame = frame.with_columns(bin=signed)
    final = nw.when(nw.col("special") == OBSERVED).then("bin").otherwise("special")
    return frame.with_columns(bin=final.cast(nw.Int32))
