"""Turning state into plain data and back.

Plain data are numbers, strings, NumPy arrays and times, and lists, tuples and dicts
of them. Anything else of ours becomes a dict that names its kind. Those names, and
the names of the classes' fields, are the stored format: the classes are free to
move, and to gain fields that have defaults.
"""

from dataclasses import fields
from datetime import datetime, timedelta, timezone, tzinfo
from importlib import import_module
from typing import Any, cast
from zoneinfo import ZoneInfo

import numpy as np

from skquantci._inference.fitted import Fitted
from skquantci._inference.interval import Interval
from skquantci._inference.limits import Limits
from skquantci._input.ruler import Ruler
from skquantci._input.samples import Censoring
from skquantci._input.units import Unit, pandas_time
from skquantci._math.bootstrap.curve import BootstrapCurve
from skquantci._math.censoring.buckets import BucketCurve
from skquantci._math.censoring.survival import StepCurve
from skquantci._math.curves import ConstantCurve, Effective
from skquantci._math.dependence.effective import EffectiveCurve
from skquantci._math.lockstep import Deferred
from skquantci._math.ranks.binomial import Excerpt, RankCurve
from skquantci._math.ranks.extrapolation import ExtrapolatingCurve, TailModel
from skquantci._math.ranks.ties import TieSafeCurve
from skquantci._math.smoothing.gaps import GapSafeCurve
from skquantci._math.smoothing.likelihood import LikelihoodCurve
from skquantci._math.smoothing.tabulated import QuantileFunction
from skquantci._math.smoothing.warps import Warp

KIND = "__kind__"
_CLASSES: dict[str, Any] = {
    "bootstrap": BootstrapCurve,
    "buckets": BucketCurve,
    "censoring": Censoring,
    "constant": ConstantCurve,
    "effective": Effective,
    "effective curve": EffectiveCurve,
    "excerpt": Excerpt,
    "extrapolating": ExtrapolatingCurve,
    "fitted": Fitted,
    "gap-safe": GapSafeCurve,
    "likelihood": LikelihoodCurve,
    "limits": Limits,
    "quantile function": QuantileFunction,
    "ranks": RankCurve,
    "ruler": Ruler,
    "steps": StepCurve,
    "tail model": TailModel,
    "tie-safe": TieSafeCurve,
    "unit": Unit,
    "warp": Warp,
}
_KINDS = {cls: kind for kind, cls in _CLASSES.items()}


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
    if type(value) is Deferred:
        value = value.result()
    if kind := _KINDS.get(type(value)):
        return {KIND: kind} | {f.name: getattr(value, f.name) for f in fields(value)}
    if isinstance(value, Interval):
        return {KIND: "interval"} | value._asdict()
    if isinstance(value, np.ma.MaskedArray):
        return {KIND: "masked", "data": value.data, "mask": np.ma.getmaskarray(value)}
    if isinstance(value, np.ndarray) and value.dtype == object:
        return {KIND: "objects", "items": list(value.flat), "shape": value.shape}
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


_BUILDERS: dict[str, Any] = _CLASSES | {
    "fixed zone": lambda arguments: timezone(*arguments),
    "interval": Interval,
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
