"""The parts of their docstrings that the estimators share."""

import re
from string import Template
from typing import TypeVar

T = TypeVar("T")

_SHARED = {
    "settings": """
    quantile : float or sequence of float, default=0.5
        The quantile or quantiles, each strictly between 0 and 1.
    confidence_level : float, default=0.95
        The chance that the interval covers the quantile. A two-sided interval
        gives each tail half of the rest.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        As in SciPy, "less" gives ``(-inf, high]`` and "greater" ``[low, inf)``.
    nan_policy : {"raise", "omit"}, default="raise"
        What to do with NaN, NaT, null and masked values. "omit" works column
        by column.
    ties : {"auto", "ignore"}, default="auto"
        "auto" notices repeated values that matter near the limits, and then
        keeps each limit at least as far out as the exact rank limit.
    resolution : float or duration, default=None
        The step to which the values were rounded, such as 1 for whole milliseconds.
        Each value is then spread evenly over its step, so the estimate and the limits
        can fall between the steps. None asks for the quantile of the values as they
        are recorded. So does 0, which also declares them exact, so that constant data
        get no warning.
    support : (low, high), default=(-inf, inf)
        Known bounds of the data, which no limit will cross.
    dependence : {"check", "independent", "serial"}, default="check"
        "check" takes rows as independent, and warns if their order clearly says
        otherwise. "independent" skips that check. "serial" allows for dependence
        in the order of the rows; with ``clusters``, each label is one series.
    estimate_method : str, default="inverted_cdf"
        Any ``method`` of ``np.quantile``, whose own default is "linear". It sets
        ``estimate_``, and leaves the limits alone.
    planned_size : int, default=None
        The rows that you expect in the sample at the end. If given, the limits and
        p-values are sequential: they hold however often you refit as rows arrive, and
        whenever you stop. Keep it the same at every look.
    simultaneous : bool, default=False
        Whether ``confidence_level`` is the chance that all the intervals of the fit
        hold together, over its quantiles and columns, in place of each on its own.
    """,
    "rows": """
    y : None
        Ignored. With 1-D ``X``, and outside a pipeline, it gets a warning, as it was
        probably meant for one of the keywords below.
    sample_weight : array-like of shape (n_samples,), default=None
        How many times each row occurred, in whole numbers. The result is
        that of the repeated data.
    clusters : array-like of shape (n_samples,), default=None
        A label for each row, such as its user, patient or day. Rows with one
        label may be dependent, and those with different labels are not.
    strata : array-like of shape (n_samples,), default=None
        The stratum from which the row's cluster, or the row, was drawn.
    survey_weight : array-like of shape (n_samples,), default=None
        Inverse sampling probabilities, or importance weights. Only their
        ratios matter.
    right_censored, left_censored : array-like of bool, default=None
        Whether the true value lies above the one given (a timeout), or below it
        (a non-detect). Such a row may hold infinity. The smoothing estimators
        refuse censored rows.
    """,
    "scale": """
    scale : {"local", "global"} or float, default="local"
        The unit of the bandwidths. "local" is the slope of the normal-scores
        plot at the quantile, and "global" is ``min(sd, IQR / 1.349)``. Both are
        held to three times the slope among the nearest values. A number is in data
        units, and turns off ``gaps`` too: 1.0 is the paper's setting.
    """,
    "gaps": """
    gaps : {"auto", "ignore"}, default="auto"
        With "auto", exact rank limits replace the method's own where the values near
        the quantile show a gap, as between two modes, or come in bunches, as a timer's
        noisy ticks do. ``method_`` is then "exact". Chance does that to some smooth
        samples too, most often in a heavy tail. A bootstrap's limit also stops at the
        sample's least or greatest value, if the quantile all but surely lies between
        those. ``method_`` is then "extreme". "ignore" keeps the method's limits.
    """,
    "kernel": """
    kernel : str, default="triangular"
        "triangular", "epanechnikov", "biweight" or "triweight". All have the
        variance of ``1 - abs(x)`` on [-1, 1], so they smooth equally much. The
        theory needs a bounded kernel, and "triweight" is nearest to a Gaussian one.
    """,
    "studentizing": """
    studentizing_kernel : str, default=None
        The kernel h of the density estimate in ``method="t"``. None means
        ``kernel``.
    studentizing_exponent : float, default=None
        The exponent of that estimate's bandwidth (xi). None means 1/2.
    studentizing_factor : float, default=1.0
        Its factor.
    """,
    "engine": """
    warp : {None, "log", "asinh"}, default=None
        Work on ``log(x)`` or ``asinh((x - median) / global scale)``, and map the
        limits back. This helps in a heavy tail. ``scale``, ``scale_`` and
        ``bandwidths_`` are then in warped units.
    engine : {"auto", "monte-carlo"}, default="auto"
        "monte-carlo" is the paper's algorithm to the letter. "auto" gets the
        same limits from closed forms and quadrature, at a cost that does not
        grow with n. It falls back on "monte-carlo" for ``method="t"`` below five
        values, and where factors put the bandwidths far out of their order.
    """,
    "jobs": """
    n_jobs : int, default=None
        The number of joblib workers. The result does not depend on it.
    random_state : int, Generator or RandomState, default=None
        The source of randomness. Pass an int for repeatable results.
    verbose : int, default=0
        1 prints each scan of a lazy frame and progress in tenths, and 2 every block.
    """,
    "attributes": """
    interval_ : Interval
        The named tuple ``(low, high)``: scalars for 1-D input and one quantile,
        else arrays shaped as ``np.quantile(X, quantile, axis=0)``. Times come
        back in their own type, and an infinite limit as a float.
    estimate_ : scalar or ndarray
        The sample quantile by ``estimate_method``: by default ``X(ceil(n q))``.
        With that default, I1-kappa gives its smoothed quantile. It is infinite where
        censoring hides it.
    method_ : Interval
        The name of the rule behind each limit. Beside a method's own name it
        can be "exact" (for ties or a gap), "extreme" (where a bootstrap stops at the
        least or greatest value), "support", "constant", "unbounded" (the sample
        supports no limit), "beta-product" (for censored rows), "bucket", "censored"
        (hidden by censoring) or "open" (none was asked for).
    n_samples_ : int or ndarray of shape (n_features,)
        The number of observations used.
    n_effective_ : float or ndarray
        The number of independent rows that would tell as much, shaped as
        ``estimate_``.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they are all strings.
    """,
    "smoothing_attributes": """
    scale_ : float or ndarray
        The unit of the bandwidths, shaped as ``estimate_``.
    bandwidths_ : dict
        The bandwidth of each step, in data units (ticks, for times).
    """,
}


def shared_docs(thing: T) -> T:
    """Fill the ``$name`` fields of a docstring."""
    # Python 3.13 strips the indentation from docstrings.
    if found := re.search(r"(\n *)Parameters", thing.__doc__ or ""):
        parts = {k: v.strip().replace("\n    ", found[1]) for k, v in _SHARED.items()}
        thing.__doc__ = Template(found.string).substitute(parts)
    return thing
