"""Running the code for one sample on many samples of the same size at once.

`Each` takes the place of a number. Arithmetic on it is NumPy's, and an ``if`` on it
goes on as long as all samples agree. Where they do not, `in_lockstep` parts them and
starts again. So the rules are written once, for one sample.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, is_dataclass
from functools import cache
from itertools import repeat
from typing import Any, NoReturn, TypeVar

import numpy as np

from skquantci._math.arrays import Booleans, Integers
from skquantci._math.sample import Sample

T = TypeVar("T")


class _Disagreement(Exception):
    """Some samples take one branch, and the others another."""


class _OneByOne(Exception):
    """The code needs a number of Python's own."""


class Each(np.ndarray[Any, Any]):
    """An array whose last axis runs over the samples."""

    def __bool__(self) -> bool:
        marks: Booleans = np.asarray(self, bool)
        if 0 < (count := np.count_nonzero(marks)) < marks.size:
            raise _Disagreement(marks)
        return bool(count)

    def __float__(self) -> NoReturn:
        raise _OneByOne


def plain(x: Any) -> Any:
    """Return NumPy's numbers as Python's, unless they are of many samples."""
    if type(x) is Each:
        return x.copy()  # a view would keep the whole stack alive
    return x if type(x) is float else x.tolist()


def for_any(condition: Any) -> bool:
    """Tell if a condition holds for one sample or more, without parting them."""
    return bool(np.asarray(condition).any() if type(condition) is Each else condition)


@dataclass(frozen=True)
class Stack(Sample):
    """Sorted samples side by side, with no counts and nothing censored."""

    values: Each

    @property
    def extremes(self) -> list[Any]:
        return [self.values[0], self.values[-1]]

    @property
    def observed_ranks(self) -> tuple[int, int]:
        return 1, self.n

    def count_below(self, value: Any, side: str = "left") -> Any:
        below = self.values < value if side == "left" else self.values <= value
        return below.sum(axis=0)

    def at(self, ranks: int | Integers) -> Any:
        if isinstance(ranks, Each):
            return self.values[ranks - 1, np.arange(len(ranks))]
        return self.values.T.take(ranks - 1, axis=1).T  # a sample's own lie together

    def repeats(self, first: int, last: int, least: float = 1) -> tuple[Any, Any]:
        window = self.values[first - 1 : last]
        if not for_any(is_repeat := window[1:] == window[:-1]):
            return 0, 1
        counts = is_repeat.cumsum(axis=0)
        before = np.maximum.accumulate(counts * ~is_repeat, axis=0)
        return counts[-1], (counts - before).max(axis=0) + 1


def in_lockstep(
    run: Callable[[Integers], T], size: int
) -> Iterator[tuple[Integers, T]]:
    """Yield the places of samples that agree, with what ``run`` returns for them.

    Samples that must go one by one are left out, and so are those with an error.
    """
    pending = [np.arange(size)]
    while pending:
        places = pending.pop()
        try:
            found = run(places)
        except _Disagreement as disagreement:
            (marks,) = disagreement.args
            pending += [places[marks], places[~marks]]
        except (_OneByOne, ValueError):
            continue
        else:
            yield places, found


def unstack(found: Any) -> Any:
    """Return a result for each sample, or None if all share it."""
    if isinstance(found, Each):
        array = np.asarray(found)
        return (
            array.tolist() if array.ndim == 1 else list(np.ascontiguousarray(array.T))
        )
    if not is_dataclass(found) and type(found) is not tuple:
        return None
    shared = found if type(found) is tuple else vars(found).values()
    if not any(own := [*map(unstack, shared)]):
        return None
    parts = (each or repeat(x) for each, x in zip(own, shared, strict=True))
    if type(found) is tuple:
        return list(zip(*parts, strict=False))
    return [*map(type(found), *parts)]


class Deferred:
    """Stands for one sample's result, and unstacks it only when it is first used."""

    __slots__ = ("_place", "_results")

    def __init__(self, results: Callable[[], list[Any]], place: int) -> None:
        self._results, self._place = results, place

    def result(self) -> Any:
        return self._results()[self._place]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.result(), name)


def defer(found: Any, size: int) -> Each:
    """Return a `Deferred` for each sample, in place of its many small objects."""
    results = cache(lambda: unstack(found) or [found] * size)
    each = map(Deferred, repeat(results), range(size))
    return np.fromiter(each, object, size).view(Each)
