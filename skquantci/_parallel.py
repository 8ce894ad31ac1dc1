"""Running blocks of work through joblib, with progress."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import LokyBackend, get_active_backend

from skquantci._math.blocks import run_serially

# Shorter work would not win back the cost of sending it to other processes.
_MIN_PARALLEL_SECONDS = 0.4
_N_REPORTS = 10


class _Abandoned(Exception):
    """Nobody will read the remaining results."""


def _stream(parallel: Parallel, tasks: Iterator[Any]) -> Iterator[Any]:
    """Yield the results, and stop the work if anything ends the loop early."""
    results = None
    try:
        results = parallel(tasks)
        # "yield from" would close the results, at which joblib warns of lost work.
        for result in results:  # noqa: UP028
            yield result
    except BaseException:
        if isinstance(results, Generator):
            with suppress(_Abandoned):
                results.throw(_Abandoned())
        raise


@dataclass(frozen=True)
class Workers:
    """Calls a function on each tuple of arguments, and yields the results in order.

    Pass a large array as an argument of its own, and the same object to every
    task: joblib then shares it with each worker once.
    """

    n_jobs: int | None = 1
    verbose: int = 0
    label: str = ""
    threads: bool = False

    def __call__(
        self,
        function: Callable[..., Any],
        arguments: Sequence[tuple[Any, ...]],
        seconds: float,
    ) -> Iterator[Any]:
        """``seconds`` is a rough guess at the time for all calls on one core."""
        start, total = time.perf_counter(), len(arguments)
        for done, result in enumerate(self._results(function, arguments, seconds), 1):
            milestone = done * _N_REPORTS // total > (done - 1) * _N_REPORTS // total
            if self.verbose > 1 or (self.verbose and milestone):
                elapsed = time.perf_counter() - start
                print(
                    f"[{self.label}] {done}/{total} done, {elapsed:.1f} s", flush=True
                )
            yield result

    def tell(self, news: str) -> None:
        """Report on work that is not shared out."""
        if self.verbose:
            print(f"[{self.label}] {news}", flush=True)

    def _results(
        self,
        function: Callable[..., Any],
        arguments: Sequence[tuple[Any, ...]],
        seconds: float,
    ) -> Iterator[Any]:
        serial = run_serially(function, arguments, seconds)
        if self.n_jobs == 1:
            return serial
        backend, _ = get_active_backend()
        # A back end other than the default was chosen on purpose, and gets all work.
        optional = self.threads or isinstance(backend, LokyBackend)
        if optional and (seconds < _MIN_PARALLEL_SECONDS or len(arguments) < 2):
            return serial
        if effective_n_jobs(self.n_jobs) == 1 and isinstance(backend, LokyBackend):
            return serial
        streams = getattr(backend, "supports_return_generator", False)
        hints = {"prefer": "threads", "require": "sharedmem"} if self.threads else {}
        parallel = Parallel(
            self.n_jobs, return_as="generator" if streams else "list", **hints
        )
        tasks = (delayed(function)(*task) for task in arguments)
        return _stream(parallel, tasks)


SERIAL = Workers()
