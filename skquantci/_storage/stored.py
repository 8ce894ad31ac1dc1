"""The versioned state that estimators and results are pickled with.

A pickle names only public classes, and holds a format number with plain data. Older
formats are upgraded as they are opened.
"""

import inspect
from typing import Any

from skquantci._storage import format_3
from skquantci._storage.old_modules import import_format_1
from skquantci._storage.plain import from_plain, to_plain

FORMAT = 5
_FORMAT_KEY = "_skquantci_format"


class Stored:
    """A mixin for classes that are pickled as a format number and plain data."""

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = to_plain(vars(self))
        return state | {_FORMAT_KEY: FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(_FORMAT_KEY, 1)  # format 1 did not store its number
        if version > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {version}, by a "
                f"later skquantci than this one, which reads formats up to {FORMAT}. "
                "Upgrade skquantci to open it."
            )
        if version == 1:
            state = import_format_1().upgrade(state)
        if version <= 3:
            state = format_3.upgrade(state)
        # A parameter that the pickle's release did not have takes its default.
        for name, parameter in inspect.signature(type(self)).parameters.items():
            if parameter.default is not parameter.empty:
                state.setdefault(name, parameter.default)
        vars(self).update(from_plain(state))
