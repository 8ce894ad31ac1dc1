"""The data as the engines see them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skquantci._math.arrays import Integers
from skquantci._math.bootstrap.settings import Bootstrap
from skquantci._math.ranks.narrowing import needed_ranks
from skquantci._math.sample import Sample, quantile_rank
from skquantci._math.smoothing.scale import resolve_scale, slope_ranks
from skquantci._math.smoothing.thinning import Sketch, data_selection, sketch_sample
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
        return self.warped.whole.map(self.units.forward)

    def sketch(self, reach: float) -> Sketch:
        sketch = sketch_sample(self.warped, self.quantile, reach * self.units.scale)
        return Sketch(self.units.forward(sketch.points), sketch.selection)


def ranks_read(n: int, quantile: float) -> Integers:
    """Return those that the local scale, a sketch and the guards nearly always read."""
    first, last = map(int, needed_ranks(n, [quantile]))
    around = np.add.outer(slope_ranks(n, quantile), [-1, 0, 1]).ravel()
    sketched = data_selection(n, quantile_rank(n, quantile)).ranks
    return np.concatenate((np.arange(first, last + 2), around, sketched)).clip(1, n)
