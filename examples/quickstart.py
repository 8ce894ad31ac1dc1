"""
Quickstart
==========

What is the 90th percentile of the size of the cell nuclei in benign tumours? This
example answers with `~skquantci.QuantileCI`, which is the estimator to use when in
doubt. It then compares that answer with Ho and Lee's five bootstrap intervals.

Data: Breast Cancer Wisconsin (Diagnostic), by W. H. Wolberg, W. N. Street and
O. L. Mangasarian, as bundled with scikit-learn.
"""

from importlib.util import find_spec

from sklearn.datasets import load_breast_cancer

from skquantci import (
    IntervalDisplay,
    IteratedBootstrapTCI,
    QuantileCI,
    SmoothedBootstrapQuantileCI,
)

cancer = load_breast_cancer()
benign = cancer.target == 1
area = cancer.data[benign, list(cancer.feature_names).index("mean area")]

print(f"Area of cell nuclei in {len(area)} benign tumours\n")
print(QuantileCI([0.5, 0.9, 0.975]).fit(area).summary())

# %%
# The further out the quantile, the fewer values lie near it, and the longer its
# interval. Every other estimator is used in the same way.

smoothed, iterated = SmoothedBootstrapQuantileCI, IteratedBootstrapTCI
estimators = {
    "I1  percentile": smoothed(0.9, method="percentile", random_state=0),
    "I1k smoothed quantile": smoothed(0.9, method="smoothed-quantile", random_state=0),
    "I2  iterated percentile": iterated(0.9, method="percentile", random_state=0),
    "I3  bootstrap-t": smoothed(0.9, random_state=0),
    "I4  iterated bootstrap-t": iterated(0.9, random_state=0),
    "QuantileCI": QuantileCI(0.9),
}

print(f"\n{'90th percentile':26}estimate  95% interval")
for name, estimator in estimators.items():
    low, high = estimator.fit(area).interval_
    print(f"{name:26}{estimator.estimate_:8.1f}  {low:.1f} to {high:.1f}")

# %%
# I1 and I1k are the shortest of the five bootstrap intervals, but in general they miss
# too often. Studentizing (I3) and iterating (I2) each reduce that error, and I4 does
# both. `~skquantci.QuantileCI` takes its limits from the sorted values, and needs no
# such correction.

if find_spec("matplotlib"):  # only the picture needs it
    import matplotlib.pyplot as plt

    fits = estimators.values()
    IntervalDisplay(
        estimate=[fit.estimate_ for fit in fits],
        low=[fit.interval_.low for fit in fits],
        high=[fit.interval_.high for fit in fits],
        quantile=[fit.quantile for fit in fits],
        labels=list(estimators),
        value_name="Area of cell nuclei",
        label_name="",
        title="95% confidence intervals for the 90th percentile",
    ).plot().ax_.get_legend().remove()
    plt.show()
