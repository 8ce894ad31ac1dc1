"""Turning state into plain data and back.

Plain data are numbers, strings, NumPy arrays and times, and lists, tuples and dicts
of them. Anything else becomes a dict that names its kind: one of ours from `record`,
or one of the few foreign types here, whose own pickles would tie us to their library.
"""

from datetime import datetime, timedelta, timezone, tzinfo
from importlib import import_module
from typing import Any, cast
from zoneinfo import ZoneInfo

import numpy as np

from skquantci._input.columns.units import pandas_time
from skquantci._storage.record import KINDS

KIND = "__kind__"
_NAMES = {kind.cls: name for name, kind in KINDS.items()}


def _zone_fields(zone: tzinfo) -> dict[str, Any] | None:
    """Describe a time zone of any library by its name or its offset, if it has one."""
    if name := getattr(zone, "key", None):
        return {KIND: "named zone", "key": name}
    if name := getattr(zone, "zone", None):
        return {KIND: "pytz zone", "key": name}
    if (offset := zone.utcoffset(None)) is None:
        return None
    name = zone.tzname(None)
    is_named = name is not None and name != timezone(offset).tzname(None)
    return {KIND: "fixed zone", "arguments": [offset] + [name] * is_named}


def _fields(value: Any) -> dict[str, Any] | None:
    """Take apart a value that is not plain. None leaves it as it is."""
    if name := _NAMES.get(type(value)):
        return {KIND: name} | KINDS[name].write(value)
    if isinstance(value, np.ma.MaskedArray):
        return {KIND: "masked", "data": value.data, "mask": np.ma.getmaskarray(value)}
    if isinstance(value, np.ndarray) and value.dtype == object:
        return {KIND: "objects", "items": list(value.flat), "shape": value.shape}
    if type(value) is dict and not all(type(key) is str for key in value):
        return {KIND: "mapping", "items": list(value.items())}  # skops needs text keys
    if isinstance(value, tzinfo):
        return _zone_fields(value)
    zone = getattr(value, "tzinfo", None)
    if isinstance(value, datetime | timedelta) and hasattr(value, "to_numpy"):
        return {KIND: "pandas time", "time": cast(Any, value).to_numpy(), "zone": zone}
    if isinstance(value, datetime) and zone:
        naive = value.replace(tzinfo=None, fold=0)
        return {KIND: "zoned", "time": naive, "offset": value.utcoffset(), "zone": zone}
    return None


def _zoned(time: datetime, offset: timedelta, zone: tzinfo) -> datetime:
    if (local := time.replace(tzinfo=zone)).utcoffset() == offset:
        return local
    # The instant must stay: in the hour that repeats, or if the zone's rules changed.
    return time.replace(tzinfo=timezone(offset)).astimezone(zone)


def _pytz_zone(key: str) -> Any:
    try:
        return import_module("pytz").timezone(key)
    except ImportError:
        return ZoneInfo(key)


_BUILDERS: dict[str, Any] = {name: kind.read for name, kind in KINDS.items()} | {
    "fixed zone": lambda arguments: timezone(*arguments),
    "mapping": lambda items: dict(items),
    "masked": np.ma.MaskedArray,
    "named zone": ZoneInfo,
    "objects": lambda items, shape: np.fromiter(items, object).reshape(shape),
    "pandas time": pandas_time,
    "pytz zone": _pytz_zone,
    "zoned": _zoned,
}


def to_plain(value: Any) -> Any:
    """Return plain data. Estimators, and the user's own objects, stay as they are."""
    value = _fields(value) or value
    if type(value) is dict:
        return {key: to_plain(item) for key, item in value.items()}
    return type(value)(map(to_plain, value)) if type(value) in (list, tuple) else value


def from_plain(value: Any) -> Any:
    if type(value) is dict:
        items = {key: from_plain(item) for key, item in value.items()}
        return _BUILDERS[items.pop(KIND)](**items) if KIND in items else items
    is_sequence = type(value) in (list, tuple)
    return type(value)(map(from_plain, value)) if is_sequence else value
