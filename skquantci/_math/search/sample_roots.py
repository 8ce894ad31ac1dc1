"""The roots of many samples under many schemes, with the work that those share.

A limit misses if the sample's *pivot* lies beyond a critical value. The pivot is the
normal score of the prepivoted root or, where the estimate is smoothed, the root itself.
"""

from dataclasses import replace

from skquantci._math.arrays import Floats, Numbers
from skquantci._math.bootstrap import fast
from skquantci._math.bootstrap.prepivoting import InnerBootstrap
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.bootstrap.smoothed import MAX_PADDING, smooth
from skquantci._math.smoothing.kernels import Kernel
from skquantci._math.smoothing.thinning import Sketch


class SampleRoots:
    """The roots and pivots of some samples, cached for the schemes that share them.

    Parameters
    ----------
    samples
        The samples, with a row for each.
    truths
        The quantile of each sample's population, or one quantile for all.
    padding
        The largest Studentizing radius of any scheme. A grid with that much padding can
        serve them all.
    """

    def __init__(self, samples: Sketch, truths: Numbers, padding: float) -> None:
        self.samples = samples
        self.truths = truths
        self.padding = padding
        self._estimates_and_precisions: dict[Scheme, tuple[Floats, Floats]] = {}
        self._pivots: dict[Scheme, Floats] = {}
        # An inner bootstrap is large, so only the latest one is kept.
        self._inner_bootstrap: InnerBootstrap | None = None
        self._inner_key: tuple[Kernel, float, float] | None = None

    def estimates_and_precisions(self, scheme: Scheme) -> tuple[Floats, Floats]:
        """Return the two parts of each sample's root."""
        cache = self._estimates_and_precisions
        key = replace(scheme, inner_bandwidth=0, outer_bandwidth=0)
        if key not in cache:
            cache[key] = fast.estimates_and_precisions(self.samples, scheme)
        return cache[key]

    def roots(self, scheme: Scheme) -> Floats:
        estimates, precisions = self.estimates_and_precisions(scheme)
        return (estimates - self.truths) * precisions

    def pivots(self, scheme: Scheme) -> Floats:
        """Return what each sample's limits compare with their critical values."""
        if scheme.smooths_estimate:
            return self.roots(scheme)
        key = replace(scheme, outer_bandwidth=0)
        if key not in self._pivots:
            inner_bootstrap = self.inner_bootstrap(scheme)
            self._pivots[key] = inner_bootstrap.prepivot(scheme, self.roots(scheme))
        return self._pivots[key]

    def inner_bootstrap(self, scheme: Scheme) -> InnerBootstrap:
        """Smooth the samples at the inner bandwidth, unless the last scheme did so."""
        # The grid is padded for the other schemes only while that costs no resolution.
        shared_padding = min(self.padding, MAX_PADDING * scheme.inner_bandwidth)
        padding = max(shared_padding, scheme.studentizing_radius)
        key = (scheme.kernel, scheme.inner_bandwidth, padding)
        if self._inner_bootstrap is None or key != self._inner_key:
            populations = smooth(
                self.samples,
                scheme.kernel,
                scheme.inner_bandwidth,
                resolution=fast.RESAMPLE_RESOLUTION,
                padding=padding,
            )
            self._inner_bootstrap = InnerBootstrap(
                populations, scheme, is_positive=self.roots(scheme) > 0
            )
            self._inner_key = key
        return self._inner_bootstrap
