"""Increasing transformations of the data, called warps.

A quantile of the warped data is the warped quantile. So limits can be found on the
warped scale, and mapped back.
"""

from dataclasses import dataclass

import numpy as np

from skquantci._math.arrays import Numbers
from skquantci._math.sample import Sample, global_scale

WARPS = (None, "log", "asinh")
# Values are clipped this many scales from the centre, so that products stay finite.
_FARTHEST = 1e120


@dataclass(frozen=True)
class Warp:
    """An increasing map of x, which ``name`` chooses.

    None is (x - centre) / scale, "asinh" is the asinh of that, and "log" is log x.
    """

    name: str | None
    centre: float = 0.0
    scale: float = 1.0

    def forward(self, x: Numbers) -> Numbers:
        if self.name == "log":
            return np.log(x)
        with np.errstate(over="ignore"):
            y = np.clip(np.divide(x - self.centre, self.scale), -_FARTHEST, _FARTHEST)
        return y if self.name is None else np.arcsinh(y)

    def inverse(self, y: Numbers) -> Numbers:
        with np.errstate(over="ignore"):
            if self.name == "log":
                y = np.exp(y)
            elif self.name == "asinh":
                y = np.sinh(y)
            return self.centre + self.scale * y


def warp_sample(name: str | None, sample: Sample) -> tuple[Warp, Sample]:
    """Fit the named warp to a sample. Return the warp, and the warped sample."""
    if name is None:
        return Warp(None), sample
    if name == "asinh":
        scale = global_scale(sample) or 1.0
        warp = Warp(name, centre=sample.quantile(0.5), scale=scale)
    else:
        warp = Warp(name)
    return warp, sample.map(warp.forward)
