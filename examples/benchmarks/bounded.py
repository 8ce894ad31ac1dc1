"""What censored rows and histograms cost."""

import warnings

import numpy as np
from rows import seconds
from scipy import stats

from skquantci import BucketWarning, Histogram, QuantileCI


def main():
    rng = np.random.default_rng(0)
    lives, ends = rng.exponential(size=(2, 10**6))
    times, censored = np.minimum(lives, ends), ends < lives
    data = stats.CensoredData.right_censored(times, censored)
    ours, theirs = seconds(
        lambda: QuantileCI().fit(times, right_censored=censored),
        lambda: stats.ecdf(data),
    )
    print("| Ratio | Measured |\n|---|---|")
    print(f"| A million censored rows / `scipy.stats.ecdf` | {ours / theirs:.2f} |")

    warnings.simplefilter("ignore", BucketWarning)
    small, large = (Histogram([count] * 100, range(101)) for count in (10, 10**12))
    fit = QuantileCI().fit
    many, few = seconds(lambda: fit(large), lambda: fit(small), number=100)
    print(f"| A histogram of 10¹⁴ values / one of 1000 | {many / few:.2f} |")


if __name__ == "__main__":
    main()
