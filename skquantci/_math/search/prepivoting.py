"""The roots of many samples under many schemes, with the work that those share."""

from dataclasses import replace

from skquantci._math.arrays import Floats, Numbers
from skquantci._math.bootstrap import fast
from skquantci._math.bootstrap.roots import RootTails
from skquantci._math.bootstrap.scheme import Scheme
from skquantci._math.bootstrap.smoothed import MAX_LOOKAROUND, smooth
from skquantci._math.smoothing.thinning import Sketch


class Roots:
    """Samples, and the true quantiles of the populations that they came from."""

    def __init__(self, samples: Sketch, truths: Numbers, lookaround: float) -> None:
        self.samples, self.truths, self.lookaround = samples, truths, lookaround
        self._statistics: dict[Scheme, tuple[Floats, Floats]] = {}
        self._scores: dict[Scheme, Floats] = {}
        self._inner: tuple[object, RootTails] | None = None

    def statistics(self, scheme: Scheme) -> tuple[Floats, Floats]:
        key = replace(scheme, inner=0, outer=0)
        if key not in self._statistics:
            self._statistics[key] = fast.resample_statistics(self.samples, scheme)
        return self._statistics[key]

    def roots(self, scheme: Scheme) -> Floats:
        estimates, precisions = self.statistics(scheme)
        return (estimates - self.truths) * precisions

    def tails(self, scheme: Scheme) -> RootTails:
        """Smooth at the inner bandwidth, unless the last candidate did the same."""
        # Room for the other candidates is left only while it costs no resolution.
        shared = min(self.lookaround, MAX_LOOKAROUND * scheme.inner)
        lookaround = max(shared, scheme.studentizing_radius)
        key = (scheme.inner, lookaround)
        if self._inner is None or self._inner[0] != key:
            smoothed = smooth(
                self.samples,
                scheme.kernel,
                scheme.inner,
                resolution=fast.RESAMPLE_RESOLUTION,
                lookaround=lookaround,
            )
            self._inner = key, RootTails(smoothed, scheme, self.roots(scheme) > 0)
        return self._inner[1]

    def compared(self, scheme: Scheme) -> Floats:
        """Return what a limit holds against its critical value.

        That is the prepivoted root or, where the estimate is smoothed, the root.
        """
        if scheme.estimate:
            return self.roots(scheme)
        key = replace(scheme, outer=0)
        if key not in self._scores:
            self._scores[key] = self.tails(scheme).scores(scheme, self.roots(scheme))
        return self._scores[key]
