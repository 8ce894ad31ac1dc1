"""The parts of their docstrings that the estimators and the functions share."""

import re
from string import Template
from typing import TypeVar

T = TypeVar("T")

_SHARED = {
    "settings": """
    quantile : float or sequence of float, default=0.5
        The quantile or quantiles, each strictly between 0 and 1.
    confidence_level : float, default=0.95
        The probability that the interval covers the quantile. A two-sided interval
        splits the rest equally between its two limits.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        Which limits to compute. As in SciPy, "less" gives ``(-inf, high]``, and
        "greater" gives ``[low, inf)``.
    nan_policy : {"raise", "omit"}, default="raise"
        What to do with NaN, NaT, null and masked values. "omit" drops them from each
        column separately.
    ties : {"auto", "ignore"}, default="auto"
        What to do about repeated values. If they matter near the limits, "auto" keeps
        each limit at least as far out as the exact order-statistic limit, which is
        valid for any distribution. "ignore" treats the data as continuous.
    resolution : float or duration, default=None
        The step to which the values were rounded, such as 1 for whole milliseconds.
        Each value is then spread evenly over its step, so the estimate and the limits
        can fall between the steps. None asks for the quantile of the values as they
        are recorded. 0 does the same, and also declares the values exact, so that
        constant data get no warning.
    support : (low, high), default=(-inf, inf)
        Known bounds of the data, which no limit will cross.
    $dependence
    estimate_method : str, default="inverted_cdf"
        The definition of the sample quantile, as any ``method`` of ``np.quantile``.
        NumPy's own default is "linear". It sets ``estimate_``, and not the limits.
    planned_size : int, default=None
        The number of rows that you expect to have at the end. If it is given, the
        limits and p-values are sequential: they stay valid however often you refit as
        rows arrive, and whenever you stop. Pass the same number at every look.
    simultaneous : bool, default=False
        Whether ``confidence_level`` is the probability that all the intervals of the
        fit cover their quantiles at once. By default it applies to each on its own.
    """,
    "rows": """
    y : None
        Ignored. It is accepted for compatibility with scikit-learn. If you pass it with
        a 1-D ``X`` outside a pipeline, there is a warning, because you probably meant
        one of the keyword arguments below.
    $row_facts
    """,
    "row_facts": """
    sample_weight : array-like of shape (n_samples,), default=None
        How many times each row occurred, in whole numbers. The result is that of the
        repeated data.
    clusters : array-like of shape (n_samples,), default=None
        A label for each row, such as its user, patient or day. Rows with the same
        label may be dependent. Rows with different labels are taken as independent.
    strata : array-like of shape (n_samples,), default=None
        The stratum from which each row, or its cluster, was drawn.
    survey_weight : array-like of shape (n_samples,), default=None
        Inverse sampling probabilities, or importance weights. Only their ratios
        matter.
    right_censored : array-like of bool, default=None
        Marks the rows whose true value lies above the one given, as a timeout's does.
        Such a row may hold infinity. The smoothing estimators refuse censored rows.
    left_censored : array-like of bool, default=None
        Marks the rows whose true value lies below the one given, such as a detection
        limit.
    """,
    "column_facts": """
    sample_weight : name, default=None
        The column that says how many times each row occurred, in whole numbers.
    clusters : name or sequence of names, default=None
        The column that labels dependent rows, such as those of one user or day.
        Several columns make one label together.
    strata : name or sequence of names, default=None
        The column, or columns, with the stratum from which each row or cluster was
        drawn.
    survey_weight : name, default=None
        The column of inverse sampling probabilities, or importance weights.
    right_censored : name, default=None
        The column that marks the rows whose true value lies above the one given.
    left_censored : name, default=None
        The column that marks the rows whose true value lies below the one given.
    """,
    "nan_policy": """
    nan_policy : {"raise", "omit"}, default="raise"
        Whether missing values are an error, or are left out.
    """,
    "dependence": """
    dependence : {"check", "independent", "serial"}, default="check"
        How the order of the rows is treated. "check" takes the rows as independent, and
        warns if their order clearly says otherwise. "independent" skips that check.
        "serial" takes them as a time series, and allows for autocorrelation. With
        ``clusters``, each label is then one series.
    """,
    "scale": """
    scale : {"local", "global"} or float, default="local"
        The unit of the bandwidths. "local" is the slope of the normal probability plot
        at the quantile, and "global" is ``min(sd, IQR / 1.349)``. Neither is more than
        three times the slope among the values nearest the quantile. A number is in the
        unit of the data, and also turns off ``gaps``. The paper uses 1.0.
    """,
    "gaps": """
    gaps : {"auto", "ignore"}, default="auto"
        Whether to guard against data that mislead smoothing. With "auto", exact
        order-statistic limits replace the method's own if the values near the quantile
        show a gap, as between two modes, or come in bunches, as a timer's noisy ticks
        do. ``method_`` is then "exact". By chance this happens to some smooth samples
        too, most often in a heavy tail. A bootstrap's limit also stops at the sample's
        least or greatest value, if the quantile almost surely lies between those two.
        ``method_`` is then "extreme". "ignore" always keeps the method's own limits.
    """,
    "kernel": """
    kernel : str, default="triangular"
        The smoothing kernel: "triangular", "epanechnikov", "biweight" or "triweight".
        All are scaled to the variance of ``1 - abs(x)`` on [-1, 1], so they smooth
        equally much. The theory needs a bounded kernel, so there is no Gaussian one.
        "triweight" is the nearest to it.
    """,
    "studentizing": """
    studentizing_kernel : str, default=None
        The kernel of the density estimate that ``method="t"`` divides by (the paper's
        h). None means the same as ``kernel``.
    studentizing_exponent : float, default=None
        The exponent of that density estimate's bandwidth (xi). None means 1/2.
    studentizing_factor : float, default=1.0
        The factor that multiplies the density estimate's bandwidth.
    """,
    "engine": """
    warp : {None, "log", "asinh"}, default=None
        A transformation that helps in a heavy tail. The method works on ``log(x)`` or
        ``asinh((x - median) / global scale)``, and the limits are mapped back.
        ``scale``, ``scale_`` and ``bandwidths_`` are then in the transformed units.
    engine : {"auto", "monte-carlo"}, default="auto"
        How the bootstrap is computed. "monte-carlo" is the paper's algorithm to the
        letter. "auto" gets the same limits from closed forms and quadrature, at a cost
        that does not grow with n. It falls back on "monte-carlo" for ``method="t"``
        with fewer than five values, and if the factors make the bandwidths very unlike
        those of the paper.
    """,
    "jobs": """
    n_jobs : int, default=None
        The number of joblib workers. The result does not depend on it.
    random_state : int, Generator or RandomState, default=None
        The source of randomness. Pass an int for repeatable results.
    verbose : int, default=0
        How much progress to print. 1 reports each scan of a lazy frame and each tenth
        of the work, and 2 reports every block of resamples.
    """,
    "attributes": """
    interval_ : Interval
        The named tuple ``(low, high)``. These are scalars for 1-D input and one
        quantile, and otherwise arrays shaped as ``np.quantile(X, quantile, axis=0)``.
        Times come back in their own type, and an infinite limit as a float.
    estimate_ : scalar or ndarray
        The sample quantile, as ``estimate_method`` defines it. By default it is the
        sorted value of rank ``ceil(n * q)`` or, for I1-kappa, the smoothed quantile.
        It is infinite if censoring hides it.
    method_ : Interval
        The name of the rule behind each limit. This is the method's own name, or one
        of "exact" (an order statistic, because of ties or a gap), "extreme" (a
        bootstrap stopped at the least or greatest value), "support" (a known bound),
        "constant" (all values are equal), "unbounded" (the sample is too small),
        "beta-product" (for censored rows), "bucket" (a histogram's edge), "censored"
        (censoring hides the limit) and "open" (a one-sided interval has no limit here).
    n_samples_ : int or ndarray of shape (n_features,)
        The number of observations used.
    n_effective_ : float or ndarray
        The effective sample size: the number of independent rows that would be as
        informative. It is shaped as ``estimate_``.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of the columns, if they are all strings.
    """,
    "smoothing_attributes": """
    scale_ : float or ndarray
        The unit of the bandwidths, shaped as ``estimate_``.
    bandwidths_ : dict
        The bandwidth of each step, in the unit of the data. For times that is the
        smallest unit of their type, such as a nanosecond.
    """,
}


def _filled(text: str, line_start: str) -> str:
    """Fill a text's fields, which may have fields of their own."""
    template = Template(text)
    parts = {}
    for name in template.get_identifiers():
        part = _SHARED[name].strip().replace("\n    ", line_start)
        parts[name] = _filled(part, line_start)
    return template.substitute(parts)


def shared_docs(thing: T) -> T:
    """Fill the ``$name`` fields of a docstring."""
    # Python 3.13 strips the indentation from docstrings, so it is read off a heading.
    heading = re.search(r"(\n *)Parameters", thing.__doc__ or "")
    if heading:
        thing.__doc__ = _filled(heading.string, line_start=heading[1])
    return thing
