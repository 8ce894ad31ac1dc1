"""Confidence intervals for quantiles, as scikit-learn estimators."""

from skquantci._estimators.clipper import QuantileClipper
from skquantci._estimators.held_out.classifier import QuantileThresholdClassifier
from skquantci._estimators.held_out.detector import QuantileThresholdDetector
from skquantci._estimators.held_out.tolerance import ToleranceRegressor
from skquantci._estimators.histogram import Histogram
from skquantci._estimators.intervals.automatic import QuantileCI
from skquantci._estimators.intervals.iterated_bootstrap import IteratedBootstrapTCI
from skquantci._estimators.intervals.likelihood import EmpiricalLikelihoodQuantileCI
from skquantci._estimators.intervals.order_statistics import OrderStatisticQuantileCI
from skquantci._estimators.intervals.search import BandwidthSearchCV
from skquantci._estimators.intervals.smoothed_bootstrap import (
    SmoothedBootstrapQuantileCI,
)
from skquantci._estimators.regression.contrast import ContrastResult
from skquantci._estimators.regression.estimator import QuantileRegressionCI
from skquantci._estimators.summary import Summary
from skquantci._functions.compare import ComparisonResult, compare_quantiles
from skquantci._functions.comparison_table import comparison_table
from skquantci._functions.coverage import coverage_study
from skquantci._functions.coverage_result import CoverageResult
from skquantci._functions.sample_size import min_sample_size, required_sample_size
from skquantci._functions.scorer import interval_scorer
from skquantci._functions.share import ShareResult, share_below
from skquantci._functions.share_table import share_table
from skquantci._functions.table import quantile_table
from skquantci._functions.tolerance import tolerance_interval
from skquantci._inference.interval import Interval
from skquantci._plots.coverage import CoverageDisplay
from skquantci._plots.interval import IntervalDisplay
from skquantci._plots.search import BandwidthSearchDisplay
from skquantci._warnings import (
    BandwidthWarning,
    BucketWarning,
    CalibrationWarning,
    CensoringWarning,
    ConstantDataWarning,
    DependenceWarning,
    ExtrapolationWarning,
    InsufficientSampleWarning,
    QuantileCIWarning,
)

__version__ = "0.5.0"

__all__ = [
    "BandwidthSearchCV",
    "BandwidthSearchDisplay",
    "BandwidthWarning",
    "BucketWarning",
    "CalibrationWarning",
    "CensoringWarning",
    "ComparisonResult",
    "ConstantDataWarning",
    "ContrastResult",
    "CoverageDisplay",
    "CoverageResult",
    "DependenceWarning",
    "EmpiricalLikelihoodQuantileCI",
    "ExtrapolationWarning",
    "Histogram",
    "InsufficientSampleWarning",
    "Interval",
    "IntervalDisplay",
    "IteratedBootstrapTCI",
    "OrderStatisticQuantileCI",
    "QuantileCI",
    "QuantileCIWarning",
    "QuantileClipper",
    "QuantileRegressionCI",
    "QuantileThresholdClassifier",
    "QuantileThresholdDetector",
    "ShareResult",
    "SmoothedBootstrapQuantileCI",
    "Summary",
    "ToleranceRegressor",
    "compare_quantiles",
    "comparison_table",
    "coverage_study",
    "interval_scorer",
    "min_sample_size",
    "quantile_table",
    "required_sample_size",
    "share_below",
    "share_table",
    "tolerance_interval",
]

# Pickles then name the package alone, and its modules are free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__
