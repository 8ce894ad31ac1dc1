"""The released names and signatures. Lines may be added to the list, not changed."""

import inspect
import subprocess
import sys
from pathlib import Path

import skquantci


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


def test_names_and_signatures():
    pinned = Path(__file__).with_name("public_interface.txt").read_text().splitlines()
    assert [
        line for name in sorted(skquantci.__all__) for line in describe(name)
    ] == pinned


def test_nothing_else_is_public():
    assert {n for n in dir(skquantci) if not n.startswith("_")} == set(
        skquantci.__all__
    )


def test_the_core_needs_no_extra():
    extras = ["pandas", "polars", "pyarrow", "matplotlib", "dask", "distributed"]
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
