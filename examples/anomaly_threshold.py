"""
A threshold for an anomaly detector
===================================

At what score should an anomaly detector raise an alarm, so that few normal cases set it
off? This detector is fitted on benign tumours only, and is then tested on both benign
and malignant ones.

Data: Breast Cancer Wisconsin (Diagnostic), by W. H. Wolberg, W. N. Street and
O. L. Mangasarian, as bundled with scikit-learn.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.decomposition import PCA
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skquantci import QuantileThresholdDetector

X, is_benign = load_breast_cancer(return_X_y=True)
train, benign = train_test_split(X[is_benign == 1], test_size=100, random_state=0)
cases = {"new benign": benign, "malignant": X[is_benign == 0]}
density = make_pipeline(StandardScaler(), PCA(5))

alarms = {}
for rate in (0.1, 0.05, 0.01):
    alarm = QuantileThresholdDetector(density, false_alarm_rate=rate, random_state=0)
    print(f"At most {rate:.0%} false alarms, with 95% confidence:")
    try:
        alarms[rate] = alarm.fit(train)
    except ValueError as too_few_rows:
        print(f"  {too_few_rows}")
        continue
    for name, rows in cases.items():
        print(f"  flags {np.mean(alarm.predict(rows) == -1):.0%} of {len(rows)} {name}")

# %%
# On new benign tumours, both false alarm rates are well below the guaranteed ones. The
# stricter threshold detects fewer malignant tumours. There are too few rows to
# guarantee a rate of 1%, so ``fit`` raises an error for that rate.

_, ax = plt.subplots(layout="constrained")
for name, rows in cases.items():
    # The same seed gave both alarms the same detector.
    ax.ecdf(-alarms[0.1].score_samples(rows), complementary=True, label=name)
for (rate, alarm), style in zip(alarms.items(), ("--", ":"), strict=True):
    label = f"threshold for {rate:.0%} false alarms"
    ax.axvline(-alarm.offset_, color="0.2", linestyle=style, label=label)
ax.legend()
ax.set(xscale="log", xlabel="How unusual (minus the score)", ylabel="Share beyond")
plt.show()
