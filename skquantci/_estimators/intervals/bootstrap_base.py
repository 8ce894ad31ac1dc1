"""What the two bootstrap estimators share."""

from dataclasses import replace
from typing import ClassVar

from skquantci._estimators.intervals.base import IntervalEstimator
from skquantci._inference.methods.bootstrap import (
    BootstrapMethod,
    exponent_notes,
    read_bootstrap,
)
from skquantci._inference.settings import Settings
from skquantci._input.parameters import (
    check_option,
    check_seed,
    check_workers,
)
from skquantci._math.bootstrap.scheme import BootstrapSettings
from skquantci._warnings import issue


class BootstrapEstimator(IntervalEstimator):
    """The base of the two bootstrap classes."""

    _intervals: ClassVar[dict[str, str]]  # the paper's name for each method

    def _bootstrap(self) -> BootstrapSettings:
        method = check_option("method", self.method, self._intervals)
        return read_bootstrap(self._intervals[method], self.__dict__)

    def _settings(self) -> Settings:
        bootstrap = self._bootstrap()
        settings = self._settings_for(BootstrapMethod(bootstrap))
        workers = check_workers(self.n_jobs, self.verbose, type(self).__name__)
        issue(exponent_notes(bootstrap))
        return replace(settings, seed=check_seed(self.random_state), workers=workers)
