"""Section 4 of Ho and Lee (2005): its populations and estimators.

The CSV files beside this one hold the figures of the paper's Tables 2 to 4.
"""

import sys
from pathlib import Path

from scipy import stats

from skquantci import (
    EmpiricalLikelihoodQuantileCI,
    IteratedBootstrapTCI,
    OrderStatisticQuantileCI,
    SmoothedBootstrapQuantileCI,
)

# The scripts here share the studies' runner.
sys.path.append(str(Path(__file__).resolve().parents[1] / "studies"))
from runner import Study, grid, main

__all__ = ["Study", "grid", "main"]

POPULATIONS = {
    "normal": stats.norm(),
    "laplace": stats.laplace(),
    "lognormal": stats.lognorm(1),
}
# The paper's bandwidths are absolute. Its other settings are the defaults.
ESTIMATORS = {
    "I1": SmoothedBootstrapQuantileCI(method="percentile", scale=1.0),
    "I2": IteratedBootstrapTCI(method="percentile", scale=1.0),
    "I3": SmoothedBootstrapQuantileCI(method="t", scale=1.0),
    "I4": IteratedBootstrapTCI(method="t", scale=1.0),
    "BH": OrderStatisticQuantileCI(method="beran-hall"),
    "EL": EmpiricalLikelihoodQuantileCI(method="plain", scale=1.0),
    "ELB": EmpiricalLikelihoodQuantileCI(method="bartlett", scale=1.0),
}
