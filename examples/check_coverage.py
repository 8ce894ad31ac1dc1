"""
Checking the coverage
=====================

Does a 95% interval contain the true quantile 95% of the time, on data like yours?
`~skquantci.coverage_study` draws samples from a population whose quantile is known, and
counts how often each limit misses. The population may be an array of your data. Here it
is a SciPy distribution, so the samples are simulated.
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
# The points lie near the diagonal, so the coverage is close to the nominal level. The
# two limits miss about equally often. At the two highest levels, 60 values are too few
# for an upper limit of the 95th percentile. That limit is then infinite, and cannot
# miss. Triangles mark those points.

CoverageDisplay(result).plot()
plt.show()
