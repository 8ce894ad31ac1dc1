"""
Checking the coverage
=====================

Does a 95% interval hold the true quantile 95% of the time, on data like yours?
`~skquantci.coverage_study` draws samples from a population whose quantile is known, and
counts. The population may be an array of your data or, as here, a SciPy distribution,
from which the samples are simulated.
"""

import matplotlib.pyplot as plt
from scipy import stats

from skquantci import CoverageDisplay, OrderStatisticQuantileCI, coverage_study

result = coverage_study(
    OrderStatisticQuantileCI([0.5, 0.95]),
    stats.lognorm(1),
    n_samples=60,
    confidence_level=[0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99],
    random_state=0,
)
print(result)

# %%
# The points follow the diagonal, and the two limits share the misses. At the highest
# levels, 60 values are too few to bound the 95th percentile from above. That limit is
# then infinite and cannot miss, which the triangles mark.

CoverageDisplay(result).plot()
plt.show()
