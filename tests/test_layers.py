"""Imports point one way between the layers."""

import ast
from pathlib import Path

import pytest

import skquantci

PACKAGE = Path(skquantci.__file__).parent
# Each may import from itself and from those before it.
LAYERS = [
    "_math",
    "_warnings",
    "_parallel",
    "_input",
    "_inference",
    "_lazy",
    "_steps",
    "_storage",
    "_estimators",
    "_functions",
    "_plots",
]
MIGRATION = "skquantci._storage.format_1"
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
    if path != PACKAGE / "__init__.py"
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "relative imports would escape this test"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("module", [name for name in MODULES if name != MIGRATION])
def test_imports(module):
    layer = module.split(".")[1]
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    for name in imports(MODULES[module]):
        package, _, rest = name.partition(".")
        if package == "skquantci":
            assert rest.split(".")[0] in allowed
            assert not name.startswith(MIGRATION)
        elif layer == "_math":
            assert package not in ("sklearn", "narwhals", "pandas", "joblib")
