"""Running blocks of work through joblib, with progress."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import LokyBackend, get_active_backend

from skquantci._math.blocks import run_serially

# Shorter work would not win back the cost of sending it to other processes.
_MIN_PARALLEL_SECONDS = 0.4
# With verbose=1, progress is printed this many times.
_N_REPORTS = 10


class _Abandoned(Exception):
    """Thrown into joblib's generator to stop it, when nobody will read its results."""


def _stream(parallel: Parallel, tasks: Iterator[Any]) -> Iterator[Any]:
    """Yield the results, and stop the work if anything ends the loop early."""
    results = None
    try:
        results = parallel(tasks)
        # "yield from results" would pass a close on to joblib, which then warns of lost
        # work. A chain has no close method, and so keeps that from happening.
        yield from chain(results)
    except BaseException:
        if isinstance(results, Generator):
            with suppress(_Abandoned):
                results.throw(_Abandoned())
        raise


@dataclass(frozen=True)
class Workers:
    """Calls a function on each tuple of arguments, and yields the results in order.

    Pass a large array as an argument of its own, and the same object to every task.
    Then joblib shares it with each worker only once.
    """

    n_jobs: int | None = 1
    verbose: int = 0  # 1 reports each tenth of the tasks, and more reports every task
    label: str = ""  # what each line of progress starts with
    threads: bool = False  # whether to use threads, which share their memory

    def __call__(
        self,
        function: Callable[..., Any],
        arguments: Sequence[tuple[Any, ...]],
        seconds: float,
    ) -> Iterator[Any]:
        """``seconds`` is a rough guess at the time for all calls on one core."""
        start = time.perf_counter()
        n_tasks = len(arguments)
        for n_done, result in enumerate(self._results(function, arguments, seconds), 1):
            if self.verbose > 1 or _is_milestone(n_done, n_tasks):
                elapsed = time.perf_counter() - start
                self.tell(f"{n_done}/{n_tasks} done, {elapsed:.1f} s")
            yield result

    def tell(self, progress: str) -> None:
        """Print a line of progress, if ``verbose`` is set."""
        if self.verbose:
            print(f"[{self.label}] {progress}", flush=True)

    def _results(
        self,
        function: Callable[..., Any],
        arguments: Sequence[tuple[Any, ...]],
        seconds: float,
    ) -> Iterator[Any]:
        if self._runs_serially(len(arguments), seconds):
            return run_serially(function, arguments, seconds)
        backend, _ = get_active_backend()
        can_stream = getattr(backend, "supports_return_generator", False)
        hints = {"prefer": "threads", "require": "sharedmem"} if self.threads else {}
        parallel = Parallel(
            self.n_jobs, return_as="generator" if can_stream else "list", **hints
        )
        tasks = (delayed(function)(*task) for task in arguments)
        return _stream(parallel, tasks)

    def _runs_serially(self, n_tasks: int, seconds: float) -> bool:
        if self.n_jobs == 1:
            return True
        backend, _ = get_active_backend()
        is_default_backend = isinstance(backend, LokyBackend)
        is_short = seconds < _MIN_PARALLEL_SECONDS or n_tasks < 2
        # A back end other than the default was chosen on purpose, so it gets even short
        # work, unless that is meant for threads.
        if is_short and (is_default_backend or self.threads):
            return True
        return effective_n_jobs(self.n_jobs) == 1 and is_default_backend


def _is_milestone(n_done: int, n_tasks: int) -> bool:
    """Tell if the last task has completed one more of _N_REPORTS equal parts."""
    return n_done * _N_REPORTS // n_tasks > (n_done - 1) * _N_REPORTS // n_tasks


SERIAL = Workers()
