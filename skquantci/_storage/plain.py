"""Turning state into plain data and back.

Plain data are numbers, strings, NumPy arrays and times, and lists, tuples and dicts
of them. Anything else becomes a dict that names its kind. The kinds are our own classes
in `record`, and the few foreign types here, whose own pickles would tie us to their
library.
"""

from datetime import datetime, timedelta, timezone, tzinfo
from importlib import import_module
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from skquantci._input.columns.units import pandas_time
from skquantci._storage.record import KINDS

# The key under which a dict names its kind.
KIND = "__kind__"
_KIND_OF_CLASS = {kind.cls: name for name, kind in KINDS.items()}


def to_plain(value: Any) -> Any:
    """Return plain data. Estimators, and the user's own objects, stay as they are."""
    value = _fields(value) or value
    if type(value) is dict:
        return {key: to_plain(field) for key, field in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(to_plain, value))
    return value


def from_plain(value: Any) -> Any:
    """Undo `to_plain`."""
    if type(value) is dict:
        fields = {key: from_plain(field) for key, field in value.items()}
        if KIND not in fields:
            return fields
        build = _BUILDERS[fields.pop(KIND)]
        return build(**fields)
    if type(value) in (list, tuple):
        return type(value)(map(from_plain, value))
    return value


def _fields(value: Any) -> dict[str, Any] | None:
    """Return the kind and the fields of a value, or None if it stays as it is."""
    if kind := _KIND_OF_CLASS.get(type(value)):
        return {KIND: kind} | KINDS[kind].write(value)
    if isinstance(value, np.ma.MaskedArray):
        return {KIND: "masked", "data": value.data, "mask": np.ma.getmaskarray(value)}
    if isinstance(value, np.ndarray) and value.dtype == object:
        return {KIND: "objects", "items": list(value.flat), "shape": value.shape}
    if type(value) is dict and not all(type(key) is str for key in value):
        return {KIND: "mapping", "items": list(value.items())}  # skops needs text keys
    if isinstance(value, tzinfo):
        return _zone_fields(value)
    if isinstance(value, datetime | timedelta):
        return _time_fields(value)
    return None


def _time_fields(time: Any) -> dict[str, Any] | None:
    """Describe a time of pandas, or a datetime with a zone. Others are plain."""
    zone = getattr(time, "tzinfo", None)
    if hasattr(time, "to_numpy"):
        return {KIND: "pandas time", "time": time.to_numpy(), "zone": zone}
    if isinstance(time, datetime) and zone:
        naive = time.replace(tzinfo=None, fold=0)
        return {KIND: "zoned", "time": naive, "offset": time.utcoffset(), "zone": zone}
    return None


def _zone_fields(zone: tzinfo) -> dict[str, Any] | None:
    """Describe a time zone of any library by its name or its offset, if it has one."""
    if key := getattr(zone, "key", None):
        return {KIND: "named zone", "key": key}
    if key := getattr(zone, "zone", None):
        return {KIND: "pytz zone", "key": key}
    offset = zone.utcoffset(None)
    if offset is None:
        return None
    name = zone.tzname(None)
    has_custom_name = name is not None and name != timezone(offset).tzname(None)
    arguments = [offset, name] if has_custom_name else [offset]
    return {KIND: "fixed zone", "arguments": arguments}


def _build_zoned_time(time: datetime, offset: timedelta, zone: tzinfo) -> datetime:
    local = time.replace(tzinfo=zone)
    if local.utcoffset() == offset:
        return local
    # The offsets differ in the hour that repeats when clocks go back, or if the zone's
    # rules have changed. The stored offset decides, so that the instant stays the same.
    return time.replace(tzinfo=timezone(offset)).astimezone(zone)


def _build_pytz_zone(key: str) -> Any:
    try:
        return import_module("pytz").timezone(key)
    except ImportError:
        return ZoneInfo(key)


# The function that builds each kind again. It takes the fields as keyword arguments.
_BUILDERS: dict[str, Any] = {name: kind.read for name, kind in KINDS.items()} | {
    "fixed zone": lambda arguments: timezone(*arguments),
    "mapping": lambda items: dict(items),
    "masked": np.ma.MaskedArray,
    "named zone": ZoneInfo,
    "objects": lambda items, shape: np.fromiter(items, object).reshape(shape),
    "pandas time": pandas_time,
    "pytz zone": _build_pytz_zone,
    "zoned": _build_zoned_time,
}
