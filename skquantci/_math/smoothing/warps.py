"""Increasing maps of the data. A quantile of the image is the image of the quantile."""

from dataclasses import dataclass

import numpy as np

from skquantci._math.arrays import Numbers
from skquantci._math.sample import Sample, global_scale

WARPS = (None, "log", "asinh")
# Values are drawn in to this many scales, so that their products stay finite.
_FARTHEST = 1e120


@dataclass(frozen=True)
class Warp:
    """The map x -> (x - centre) / scale, or the asinh of that, or log x."""

    name: str | None
    centre: float = 0.0
    scale: float = 1.0

    def forward(self, x: Numbers) -> Numbers:
        if self.name == "log":
            return np.log(x)
        with np.errstate(over="ignore"):
            x = np.clip(np.divide(x - self.centre, self.scale), -_FARTHEST, _FARTHEST)
        return x if self.name is None else np.arcsinh(x)

    def inverse(self, y: Numbers) -> Numbers:
        with np.errstate(over="ignore"):
            if self.name is not None:
                y = np.exp(y) if self.name == "log" else np.sinh(y)
            return self.centre + self.scale * y


def warp_sample(name: str | None, sample: Sample) -> tuple[Warp, Sample]:
    """Return the named warp, fitted to a sample, and the sample's image."""
    if name is None:
        return Warp(None), sample
    warp = Warp(name)
    if name == "asinh":
        warp = Warp(name, sample.quantile(0.5), global_scale(sample) or 1.0)
    return warp, sample.map(warp.forward)
