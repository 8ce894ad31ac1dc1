"""What a table of results carries beside its columns, for a plot to state.

A pandas frame has ``attrs``, an Arrow table has metadata, and polars has neither.
"""

import json
from typing import Any

_KEY = b"skquantci"


def with_attributes(frame: Any, attributes: dict[str, Any]) -> Any:
    """Return the frame with the attributes attached, if its library can hold them."""
    if hasattr(frame, "attrs"):
        frame.attrs.update(attributes)
    elif hasattr(frame, "replace_schema_metadata"):
        return frame.replace_schema_metadata({_KEY: json.dumps(attributes)})
    return frame


def attributes_of(frame: Any) -> dict[str, Any]:
    """Return the attributes that a frame carries, which may be none."""
    if hasattr(frame, "replace_schema_metadata"):
        metadata = frame.schema.metadata or {}
        return dict(json.loads(metadata.get(_KEY, "{}")))
    return dict(getattr(frame, "attrs", {}))
