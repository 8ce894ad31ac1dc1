"""The public names and signatures are deliberate, and keep what was released."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import skquantci

PINNED = Path(__file__).with_name("public_interface.txt")


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values()]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def describe(name):
    thing = getattr(skquantci, name)
    if isinstance(thing, type) and issubclass(thing, Warning):
        yield f"{name}: {thing.__base__.__name__}"
        return
    yield name + signature(thing)
    for member, value in inspect.getmembers(thing, inspect.isroutine):
        is_ours = str(getattr(value, "__module__", "")).startswith("skquantci")
        if (is_ours or member == "get_feature_names_out") and member[0] != "_":
            yield f"{name}.{member}{signature(value)}"


def interface():
    return [line for name in sorted(skquantci.__all__) for line in describe(name)]


def test_names_and_signatures():
    assert interface() == PINNED.read_text().splitlines()


def arguments(line):
    """Return a line's name, its positional arguments and its keyword-only ones."""
    name, _, rest = line.removesuffix(")").partition("(")
    listed = re.split(r", (?![^(]*\))", rest)
    star = listed.index("*") if "*" in listed else len(listed)
    return name, listed[:star], set(listed[star + 1 :])


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("interface_*.txt")), ids=lambda p: p.stem
)
def test_released_calls_still_work(path):
    today = {name: rest for name, *rest in map(arguments, interface())}
    for name, positional, keywords in map(arguments, path.read_text().splitlines()):
        assert today[name][0][: len(positional)] == positional
        assert today[name][1] >= keywords
        added = [*today[name][0][len(positional) :], *today[name][1] - keywords]
        assert all("=" in argument or "**" in argument for argument in added), name


def test_nothing_else_is_public():
    assert {n for n in dir(skquantci) if not n.startswith("_")} == set(
        skquantci.__all__
    )


def test_the_core_needs_no_extra():
    extras = ["pandas", "polars", "pyarrow", "matplotlib", "dask", "distributed"]
    extras += ["duckdb", "pyspark"]
    script = f"""
import sys

class Blocker:
    def find_spec(self, name, path=None, target=None):
        if name in {extras}:
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Blocker())
from skquantci import IntervalDisplay, IteratedBootstrapTCI
IntervalDisplay.from_estimator(IteratedBootstrapTCI().fit(range(50)))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True
    )
    assert "pip install matplotlib" in done.stderr.splitlines()[-1]


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n")
