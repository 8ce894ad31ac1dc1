import numpy as np
import pytest

from skquantci import min_sample_size
from tests.cases import every_class, make

X = np.arange(1.0, 41)


@every_class
@pytest.mark.parametrize(
    ("parameters", "error", "message"),
    [
        ({"quantile": 95}, ValueError, "For 95%, pass 0.95"),
        ({"quantile": [0.5, 1]}, ValueError, "strictly between"),
        ({"quantile": []}, ValueError, "non-empty"),
        ({"quantile": [[0.5]]}, ValueError, "flat"),
        ({"quantile": np.nan}, ValueError, "finite"),
        ({"quantile": "0.5"}, TypeError, "must be a number"),
        ({"quantile": True}, TypeError, "must be a number"),
        ({"confidence_level": 0}, ValueError, "confidence_level must lie"),
        ({"confidence_level": 1}, ValueError, "confidence_level must lie"),
        ({"alternative": "upper"}, ValueError, "'two-sided', 'less', 'greater'"),
        ({"nan_policy": "propagate"}, ValueError, "nan_policy must be one of"),
        ({"ties": ["auto"]}, ValueError, "ties must be one of"),
        ({"support": 0}, ValueError, "must be a pair"),
        ({"support": (5, 5)}, ValueError, "low < high"),
        ({"support": (0, None)}, ValueError, "np.inf"),
        ({"support": (2, np.inf)}, ValueError, "holds 1.0, which is outside"),
    ],
)
def test_shared_parameters(name, parameters, error, message):
    with pytest.raises(error, match=message):
        make(name, **parameters).fit(X)


@pytest.mark.parametrize(
    ("name", "parameters", "error", "message"),
    [
        ("I3", {"method": "bca"}, ValueError, "method must be one of"),
        ("I4", {"method": "smoothed-quantile"}, ValueError, "method must be one of"),
        ("I4", {"kernel": "gaussian"}, ValueError, "'epanechnikov'"),
        ("I4", {"studentizing_kernel": "box"}, ValueError, "studentizing_kernel"),
        ("I4", {"outer_factor": -1}, ValueError, "outer_factor must be positive"),
        ("I1", {"estimate_factor": 0}, ValueError, "estimate_factor must be positive"),
        ("I4", {"inner_exponent": np.nan}, ValueError, "finite"),
        ("I4", {"inner_exponent": 500}, ValueError, "between -2 and 2"),
        ("I4", {"scale": "robust"}, ValueError, "'local', 'global' or a positive"),
        ("I4", {"scale": 0}, ValueError, "scale must be positive"),
        ("I4", {"warp": "sqrt"}, ValueError, "warp must be one of"),
        ("I4", {"engine": "numba"}, ValueError, "engine must be one of"),
        ("I4", {"n_resamples": 0}, ValueError, "at least 2"),
        ("I4", {"n_resamples": 10.5}, TypeError, "integer"),
        ("I4", {"n_resamples": 1e12}, ValueError, "limit of 100,000,000"),
        ("I3", {"n_resamples": 10**12}, ValueError, "limit of 100,000,000"),
        (
            "I4-literal",
            {"n_resamples": 10**6, "n_inner_resamples": 10**6},
            ValueError,
            r"limit of 1e\+12",
        ),
        ("I4", {"n_jobs": 0}, ValueError, "n_jobs cannot be 0"),
        ("I4", {"verbose": "yes"}, TypeError, "verbose"),
        ("I4", {"random_state": "seed"}, TypeError, "random_state"),
        ("automatic", {"random_state": -1}, ValueError, "random_state"),
        ("nyblom", {"method": "t"}, ValueError, "'beran-hall'"),
        ("likelihood", {"factor": -2}, ValueError, "factor must be positive"),
    ],
)
def test_own_parameters(name, parameters, error, message):
    with pytest.raises(error, match=message):
        make(name, **parameters).fit(X)


def test_log_warp_needs_positive_data():
    with pytest.raises(ValueError, match="needs positive data"):
        make("I4", warp="log").fit(X - 1)


def test_literal_engine_will_not_expand_counts():
    with pytest.raises(ValueError, match="limit of 10,000,000"):
        make("I4-literal").fit([1, 2], sample_weight=[10**9, 10**9])


def test_min_sample_size_checks_its_arguments():
    with pytest.raises(ValueError, match="For 99%"):
        min_sample_size(99)
