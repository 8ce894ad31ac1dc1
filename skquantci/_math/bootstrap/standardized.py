"""The data as the engines see them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skquantci._math.bootstrap.scheme import BootstrapSettings
from skquantci._math.sample import Sample
from skquantci._math.smoothing.scale import resolve_scale
from skquantci._math.smoothing.thinning import Sketch, sketch_sample
from skquantci._math.smoothing.warps import Warp, warp_sample


@dataclass(frozen=True)
class Standardized:
    """A sample that is warped, centred on its quantile, and divided by its scale."""

    warp: Warp  # the map from the data to the warped scale
    warped: Sample
    quantile: float
    units: Warp  # the linear map that centres and scales the warped sample

    @classmethod
    def fit(cls, sample: Sample, quantile: float, settings: BootstrapSettings) -> Self:
        warp, warped = warp_sample(settings.warp, sample)
        # A warp can round distinct values to one. Any scale will do for those.
        scale = resolve_scale(settings.scale, warped, quantile) or np.finfo(float).eps
        units = Warp(None, centre=warped.quantile(quantile), scale=scale)
        return cls(warp=warp, warped=warped, quantile=quantile, units=units)

    def sample(self) -> Sample:
        """Return all the standardized values, for the Monte Carlo engine."""
        return self.warped.map(self.units.forward)

    def sketch(self, radius: float) -> Sketch:
        """Return a sketch of the standardized values, for the fast engine.

        ``radius`` is that of `sketch_sample`, in units of the scale.
        """
        sketch = sketch_sample(self.warped, self.quantile, radius * self.units.scale)
        return Sketch(self.units.forward(sketch.points), sketch.selection)
