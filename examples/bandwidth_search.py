"""
Searching for the bandwidths
============================

How much should the smoothed bootstrap smooth? Ho and Lee's search draws samples from a
smoothed copy of the data, whose quantile is known. It chooses the bandwidths at which
the limits' miss rates are closest to the nominal ones.

The 20 values are simulated.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skquantci import (
    BandwidthSearchCV,
    BandwidthSearchDisplay,
    IteratedBootstrapTCI,
    SmoothedBootstrapQuantileCI,
)

x = np.random.default_rng(0).normal(size=20)

plain = SmoothedBootstrapQuantileCI(0.5, confidence_level=0.9, method="percentile")
grid = {"inner_factor": [0.5, 1, 2, 3, 4, 6, 8]}
search = BandwidthSearchCV(plain, grid, n_outermost=1000, random_state=0).fit(x)

print("I1 for the median. Each limit should cover 0.95.")
results = pd.DataFrame(search.cv_results_).filter(regex="^param_|_coverage$|_length$")
print(results.round(3).to_string(index=False))
print("\nDefault:  {:.2f} to {:.2f}".format(*plain.fit(x).interval_))
print("Searched: {:.2f} to {:.2f}".format(*search.interval_))

# %%
# With little smoothing, the percentile interval I1 misses far too often. The search
# chooses much more smoothing than the default factor of 1, which makes the interval
# longer.
#
# The iterated interval I4 has three bandwidths. The next search tunes two of them.

iterated = IteratedBootstrapTCI(0.5, confidence_level=0.9)
grid = {"inner_factor": [0.25, 1, 3], "outer_factor": [0.25, 1, 3]}
both = BandwidthSearchCV(iterated, grid, n_outermost=200, random_state=0).fit(x)
print("\nI4 takes", both.best_params_)
print("Searched: {:.2f} to {:.2f}".format(*both.interval_))

_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 4.6), layout="constrained")
BandwidthSearchDisplay.from_estimator(search, ax=left).ax_.set_title("I1")
BandwidthSearchDisplay.from_estimator(both, ax=right).ax_.set_title("I4")
plt.show()

# %%
# The plots show the coverage error, summed over both limits. A star marks the chosen
# candidate. With so few simulated samples, differences of one or two percentage points
# are within the Monte Carlo error. :doc:`The evidence </evidence/search>` measures how
# much the search improves coverage.
