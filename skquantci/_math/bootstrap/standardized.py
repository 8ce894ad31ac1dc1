"""The data as the engines see them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skquantci._math.bootstrap.scheme import Bootstrap
from skquantci._math.sample import Sample
from skquantci._math.smoothing.scale import resolve_scale
from skquantci._math.smoothing.thinning import Sketch, sketch_sample
from skquantci._math.smoothing.warps import Warp, warp_sample


@dataclass(frozen=True)
class Standardized:
    """A sample warped, centred on its quantile, and in units of the scale."""

    warp: Warp
    warped: Sample
    quantile: float
    units: Warp

    @classmethod
    def fit(cls, sample: Sample, quantile: float, settings: Bootstrap) -> Self:
        warp, warped = warp_sample(settings.warp, sample)
        # A warp can round distinct values to one. Any scale will do for those.
        scale = resolve_scale(settings.scale, warped, quantile) or np.finfo(float).eps
        return cls(warp, warped, quantile, Warp(None, warped.quantile(quantile), scale))

    def sample(self) -> Sample:
        return self.warped.map(self.units.forward)

    def sketch(self, radius: float) -> Sketch:
        sketch = sketch_sample(self.warped, self.quantile, radius * self.units.scale)
        return Sketch(self.units.forward(sketch.points), sketch.selection)
