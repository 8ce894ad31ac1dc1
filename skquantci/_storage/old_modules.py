"""Letting pickle find the modules of 0.1.0, without loading them for everyone.

Python asks this finder only about modules that do not exist. Only if such a module is
one of ours is `format_1` imported, which says what 0.1.0 had in it.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def import_format_1() -> Any:
    return import_module("skquantci._storage.format_1")


class _OldModules(MetaPathFinder, Loader):
    """Finds and loads the modules that `format_1.MODULES` lists."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name.startswith("skquantci._") and name in import_format_1().MODULES:
            return ModuleSpec(name, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(import_format_1().MODULES[module.__name__])


sys.meta_path.append(_OldModules())
