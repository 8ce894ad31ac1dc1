"""Linear quantile regression, with limits for its coefficients and their contrasts.

docs/contributing.md follows a fit from here to its limits.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_pinball_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skquantci._estimators.features import set_attributes
from skquantci._estimators.regression.contrast import ContrastResult, describe_sum
from skquantci._estimators.summary import ShowsSummary, Summary, summarise_regression
from skquantci._inference.interval import Interval
from skquantci._inference.regression.contrasts import (
    contrast_between,
    identified_contrasts,
    planes_between,
    pvalue_of_all,
)
from skquantci._inference.regression.fitted import Regression
from skquantci._inference.regression.fitting import METHODS, fit_regression
from skquantci._inference.settings import Settings
from skquantci._inference.wording.regression_notes import (
    coefficient_notes,
    contrast_notes,
    general_notes,
    prediction_notes,
    stuck_notes,
    unidentified_notes,
)
from skquantci._input.facts import Facts, read_rows
from skquantci._input.parameters import (
    ALTERNATIVES,
    check_flag,
    check_number,
    check_option,
    check_workers,
    tails_or_fitted,
)
from skquantci._input.regression.terms import read_contrast, read_hypothesis, read_terms
from skquantci._input.regression.training import (
    read_features,
    read_target,
    read_training,
)
from skquantci._math.arrays import Floats
from skquantci._math.curves import Tails
from skquantci._parallel import Workers
from skquantci._storage.stored import Stored
from skquantci._warnings import issue


class QuantileRegressionCI(Stored, RegressorMixin, ShowsSummary):
    """Linear quantile regression, with confidence limits.

    The fit minimises the pinball loss exactly, with no penalty. The limits are for the
    population's best linear fit of the quantile, so they keep their meaning if the true
    quantile is not linear. They allow for heteroscedasticity. They are approximate, and
    can miss too often if few rows lie beyond the quantile.

    Parameters
    ----------
    quantile : float or sequence of float, default=0.5
        The quantile or quantiles of ``y``, each strictly between 0 and 1.
    confidence_level : float, default=0.95
        The probability that one interval covers its coefficient or its prediction.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        Which limits to compute. As in SciPy, "less" gives ``(-inf, high]``, and
        "greater" gives ``[low, inf)``.
    fit_intercept : bool, default=True
        Whether the line has an intercept.
    method : {"auto", "exact", "one-step"}, default="auto"
        How a limit is computed. "exact" fits the model again for each limit. It gives
        the shortest intervals on small data, and is safe with ties. "one-step"
        approximates that with no further fit, and so suits many rows or features.
        "auto" is exact where that is cheap, or where one step would be inaccurate.
    dependence : {"check", "independent", "serial"}, default="check"
        How the order of the rows is treated. "check" takes the rows as independent, and
        warns if the residuals look like a time series. "independent" skips that check.
        "serial" allows for autocorrelation.
    resolution : float, default=None
        The step to which ``y`` was rounded, such as 1 for ratings or counts. Equal
        values are then spread evenly over their step, by a fixed rule, so that the
        fitted quantiles move smoothly. None fits ``y`` as it is recorded. 0 does the
        same, and also declares it exact, so that a constant ``y`` gets no warning.
    n_jobs : int, default=None
        The number of joblib workers that share out the limits. The result does not
        depend on it.
    verbose : int, default=0
        If positive, print progress over the fit, its limits and its p-values.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_quantiles, n_features)
        The slopes. A column that is a linear combination of earlier ones gets 0.
    intercept_ : float or ndarray of shape (n_quantiles,)
        The intercept, which is 0 without ``fit_intercept``.
    interval_ : Interval
        The named tuple ``(low, high)``, each shaped as ``coef_``. A limit that the
        data cannot support is infinite, and a warning names its column.
    intercept_interval_ : Interval
        The limits of ``intercept_``.
    method_ : {"exact", "one-step"}
        The method behind this fit's limits and p-values. Where "auto" chose one step,
        a limit that rests on few rows is still exact, unless the model is very wide.
    n_samples_ : int
        The number of observations used.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of the features, if all are strings.

    See Also
    --------
    QuantileCI : Limits for a quantile that depends on no features.

    Notes
    -----
    A fitted estimator keeps the training rows that lie near each fitted plane, and a
    sample of the others. It keeps all rows if there are at most 4000, or 100 for each
    coefficient. Of a million rows with ten coefficients it keeps about 15,000.

    Examples
    --------
    >>> import numpy as np
    >>> from skquantci import QuantileRegressionCI
    >>> rng = np.random.default_rng(0)
    >>> size = rng.uniform(0, 10, (2000, 1))
    >>> ms = 20 + size[:, 0] * rng.exponential(size=2000)
    >>> p90 = QuantileRegressionCI(0.9).fit(size, ms)
    >>> np.round(p90.interval_, 2).ravel()  # the true slope is log(10), or 2.30
    array([2.07, 2.58])
    >>> np.round(p90.predict_limits([[5]])).ravel()
    array([31., 33.])
    """

    def __init__(
        self,
        quantile: float | Sequence[float] = 0.5,
        *,
        confidence_level: float = 0.95,
        alternative: str = "two-sided",
        fit_intercept: bool = True,
        method: str = "auto",
        dependence: str = "check",
        resolution: float | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.quantile = quantile
        self.confidence_level = confidence_level
        self.alternative = alternative
        self.fit_intercept = fit_intercept
        self.method = method
        self.dependence = dependence
        self.resolution = resolution
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _workers(self) -> Workers:
        return check_workers(self.n_jobs, self.verbose, type(self).__name__)

    def _settings(self) -> Settings:
        settings = Settings.checked(
            self.quantile,
            confidence_level=self.confidence_level,
            alternative=self.alternative,
            dependence=self.dependence,
            resolution=self.resolution,
        )
        return replace(settings, workers=self._workers())

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        clusters: Any = None,
        strata: Any = None,
        survey_weight: Any = None,
        right_censored: None = None,
        left_censored: None = None,
    ) -> Self:
        """Fit each quantile, and find the limits of its coefficients.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features, as numbers and in memory.
        y : array-like of shape (n_samples,)
            The target, as numbers.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row occurred, in whole numbers.
        clusters : array-like of shape (n_samples,), default=None
            A label for each row, such as its user or school. Rows with the same label
            may be dependent.
        strata : array-like of shape (n_samples,), default=None
            The stratum from which each row, or its cluster, was drawn.
        survey_weight : array-like of shape (n_samples,), default=None
            Inverse sampling probabilities, or importance weights.
        right_censored, left_censored : None
            Not supported. A regression raises an error if either is given.

        Returns
        -------
        self
            The fitted estimator. If the fit fails, the estimator is unchanged.
        """
        settings = self._settings()
        has_intercept = check_flag("fit_intercept", self.fit_intercept)
        method = check_option("method", self.method, METHODS)
        facts = Facts(
            sample_weight=sample_weight,
            clusters=clusters,
            strata=strata,
            survey_weight=survey_weight,
            right_censored=right_censored,
            left_censored=left_censored,
        )
        training = read_training(
            X,
            y,
            facts,
            type(self).__name__,
            has_intercept=has_intercept,
            is_serial=settings.is_serial,
            resolution=settings.resolution,
        )
        fitted, limits = fit_regression(
            settings, training, method=method, has_intercept=has_intercept
        )
        notes = coefficient_notes(fitted, limits, settings.tails, were_asked_for=False)
        issue(notes + general_notes(fitted))

        intercept, slopes = fitted.split(fitted.coefficients)
        low_intercept, low_slopes = fitted.split(limits[:, 0])
        high_intercept, high_slopes = fitted.split(limits[:, 1])
        attributes = {
            "_fitted": fitted,
            "coef_": slopes,
            "intercept_": intercept,
            "interval_": Interval(low_slopes, high_slopes),
            "intercept_interval_": Interval(low_intercept, high_intercept),
            "method_": fitted.method,
            "n_samples_": fitted.n,
        }
        set_attributes(self, attributes | training.features)
        return self

    def _state(self) -> Regression:
        check_is_fitted(self)
        fitted: Regression = self._fitted
        return fitted

    def predict(self, X: Any, return_interval: bool = False) -> Any:
        """Predict the quantile of ``y`` for each row.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features.
        return_interval : bool, default=False
            Whether to return `predict_limits` too. ``Pipeline.predict`` passes this on.

        Returns
        -------
        predictions : ndarray of shape (n_samples,) or (n_samples, n_quantiles)
            Where the lines of several quantiles cross, a row's predictions are put in
            the order of the quantiles.
        limits : Interval
            Only with ``return_interval=True``.
        """
        fitted = self._state()
        features = read_features(self, X, reset=False)
        predictions = fitted.predict(features)
        if not check_flag("return_interval", return_interval):
            return fitted.shaped(predictions)
        limits = self._limits_at(features, predictions, fitted.tails)
        return fitted.shaped(predictions), limits

    def predict_limits(
        self,
        X: Any,
        confidence_level: float | None = None,
        alternative: str | None = None,
    ) -> Interval:
        """Return confidence limits for each row's predicted quantile.

        They tell how precisely the quantile is estimated there. They are not a
        prediction interval for a new ``y``, which `ToleranceRegressor` gives.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features.
        confidence_level : float, default=None
            The level for each row on its own. None keeps the fitted one.
        alternative : {"two-sided", "less", "greater"}, default=None
            Which limits to compute. None keeps the fitted ones.

        Returns
        -------
        Interval
            The named tuple ``(low, high)``, each shaped as `predict` gives it.
        """
        fitted = self._state()
        tails = tails_or_fitted(confidence_level, alternative, fitted)
        features = read_features(self, X, reset=False)
        return self._limits_at(features, fitted.predict(features), tails)

    def _limits_at(self, X: Any, predictions: Floats, tails: Tails) -> Interval:
        fitted = self._state()
        workers = self._workers()
        limits, is_identified = fitted.prediction_limits(X, predictions, tails, workers)
        notes = prediction_notes(fitted, limits, predictions, is_identified, tails)
        issue(notes + general_notes(fitted) + stuck_notes(fitted, limits, predictions))
        return Interval(*map(fitted.shaped, limits))

    def interval(
        self, confidence_level: float | None = None, alternative: str | None = None
    ) -> Interval:
        """Return the limits of ``coef_`` at another level, without a refit.

        Parameters
        ----------
        confidence_level : float, default=None
            The confidence level. None keeps the fitted one.
        alternative : {"two-sided", "less", "greater"}, default=None
            Which limits to compute. None keeps the fitted ones.

        Returns
        -------
        Interval
            The named tuple ``(low, high)``, each shaped as ``coef_``.
        """
        fitted = self._state()
        tails = tails_or_fitted(confidence_level, alternative, fitted)
        limits = fitted.limits(fitted.term_weights, tails, self._workers())
        notes = coefficient_notes(fitted, limits, tails, were_asked_for=True)
        issue(notes + general_notes(fitted))
        _, low = fitted.split(limits[:, 0])
        _, high = fitted.split(limits[:, 1])
        return Interval(low, high)

    def pvalue(self, value: Any = 0, alternative: str | None = None) -> Floats:
        """Test the hypothesis that each coefficient equals ``value``.

        The p-value is at most ``1 - level`` where `interval` excludes ``value``.

        Parameters
        ----------
        value : float, array-like or mapping, default=0
            The coefficients under the null hypothesis: one number for all of them, or
            an array that broadcasts to ``coef_``. A mapping, a pandas series and the
            columns of a data frame are matched to the features by name, and must name
            them all.
        alternative : {"two-sided", "less", "greater"}, default=None
            With "less", the alternative is that the coefficient is below ``value``.
            None keeps the fitted one.

        Returns
        -------
        ndarray
            The p-values, shaped as ``coef_``. A coefficient that is not identified gets
            1.
        """
        fitted = self._state()
        alternative = fitted.alternative if alternative is None else alternative
        check_option("alternative", alternative, ALTERNATIVES)
        values = np.full(fitted.coefficients.shape, np.nan)
        slopes = read_hypothesis(fitted.named_terms, value, self.coef_.shape)
        values[:, fitted.slope_terms] = slopes
        pvalues = fitted.pvalues(
            fitted.term_weights, values, alternative, self._workers()
        )
        issue(unidentified_notes(fitted) + general_notes(fitted))
        _, slope_pvalues = fitted.split(pvalues)
        return slope_pvalues

    def contrast(
        self,
        weights: Any,
        *,
        between: tuple[float, float] | None = None,
        value: float = 0,
        confidence_level: float | None = None,
        alternative: str | None = None,
    ) -> ContrastResult:
        """Estimate and test a weighted sum of the coefficients.

        Parameters
        ----------
        weights : str, mapping or array-like of shape (n_features,)
            A feature's name, a mapping from names to weights, or a weight for each
            feature. A name may also be "intercept", or a position in ``X``. An integer
            that labels a column means that column.
        between : (float, float), default=None
            Two fitted quantiles. The result is then the contrast at the second, minus
            that at the first.
        value : float, default=0
            The value that the p-value tests.
        confidence_level : float, default=None
            The confidence level. None keeps the fitted one.
        alternative : {"two-sided", "less", "greater"}, default=None
            Which limits to compute. None keeps the fitted ones.

        Returns
        -------
        ContrastResult
            Its ``estimate``, ``interval`` and ``pvalue``, for each quantile.
        """
        fitted = self._state()
        workers = self._workers()
        term_weights = read_contrast(fitted.named_terms, weights)
        tails = tails_or_fitted(confidence_level, alternative, fitted)
        value = check_number("value", value)
        alternative = alternative or fitted.alternative

        contrasts = term_weights[None]
        notes = general_notes(fitted)
        if between is None:
            planes = fitted.planes
            estimates = fitted.coefficients @ term_weights
            limits = fitted.limits(contrasts, tails, workers)[..., 0].T
            values = np.full((len(planes), 1), value)
            pvalues = fitted.pvalues(contrasts, values, alternative, workers)[:, 0]
            if np.count_nonzero(term_weights) > 1:
                notes += stuck_notes(fitted, limits[:, None], estimates[None])
            estimate = fitted.shaped(estimates)
            low, high = map(fitted.shaped, limits)
            pvalue = fitted.shaped(pvalues)
        else:
            planes = planes_between(fitted, between, is_pair=True)
            estimate, limits, pvalue = contrast_between(
                planes, term_weights, value, tails, alternative
            )
            low, high = limits.tolist()
        is_identified = fitted.is_identified(contrasts).item()
        issue(contrast_notes(limits, is_identified, tails) + notes)
        return ContrastResult(
            estimate=estimate,
            interval=Interval(low, high),
            pvalue=pvalue,
            quantile=tuple(plane.quantile for plane in planes),
            is_between=between is not None,
            name=describe_sum(fitted.terms, term_weights),
            value=value,
            confidence_level=confidence_level or fitted.confidence_level,
            alternative=alternative,
        )

    def joint_pvalue(
        self, terms: Any = None, *, between: Sequence[float] | None = None
    ) -> Any:
        """Test that some coefficients are all zero, or equal at some quantiles.

        This is a rank-score test, which allows for any clusters, weights or series. It
        is not one-sided, whatever ``alternative`` is. For one term at one quantile,
        or between two, it gives the two-sided p-value of `contrast`.

        Parameters
        ----------
        terms : str or sequence of str, default=None
            The features' names, or their positions in ``X``, such as all the dummies
            of one factor. None stands for all the slopes.
        between : sequence of float, default=None
            Two or more fitted quantiles. The null hypothesis is then that each
            coefficient is the same at all of them.

        Returns
        -------
        float or ndarray of shape (n_quantiles,)
            The p-value. If a list of quantiles was fitted, and ``between`` is not
            given, there is one for each quantile.
        """
        fitted = self._state()
        chosen = read_terms(fitted.named_terms, terms, "terms")
        weights = identified_contrasts(fitted, chosen)
        if between is not None:
            planes = planes_between(fitted, between, is_pair=False)
            return pvalue_of_all(planes, weights)
        pvalues = [pvalue_of_all([plane], weights) for plane in fitted.planes]
        return fitted.shaped(np.array(pvalues))

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, survey_weight: Any = None
    ) -> float:
        """Return the share of the pinball loss that the features explain.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Held-out features.
        y : array-like of shape (n_samples,)
            The target of those rows.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row occurred, in whole numbers.
        survey_weight : array-like of shape (n_samples,), default=None
            Inverse sampling probabilities, or importance weights.

        Returns
        -------
        float
            ``sklearn.metrics.d2_pinball_score``, or its mean over the quantiles. The
            best is 1, and a constant prediction gets at most 0.
        """
        fitted = self._state()
        predicted = fitted.predict(read_features(self, X, reset=False))
        target = read_target(X, y, len(predicted), type(self).__name__)
        facts = Facts(sample_weight=sample_weight, survey_weight=survey_weight)
        weights = read_rows(X, len(target), facts, None).masses
        scores = [
            d2_pinball_score(target, column, sample_weight=weights, alpha=quantile)
            for column, quantile in zip(predicted.T, fitted.quantiles, strict=True)
        ]
        return float(np.mean(scores))

    def summary(self) -> Summary:
        """Tabulate the coefficients, their limits and their p-values for 0.

        Returns
        -------
        Summary
            The table, which prints as text and shows as HTML in a notebook. Its method
            ``to_frame`` returns a data frame.
        """
        return self._summary(None)

    def _summary(self, max_rows: int | None) -> Summary:
        return summarise_regression(
            self._state(),
            self._limits(),
            title=type(self).__name__,
            max_rows=max_rows,
            workers=self._workers(),
        )

    def _limits(self) -> Floats:
        """Return the fitted limits, in the shape (quantiles, sides, terms)."""
        sides = map(self._state().joined, self.intercept_interval_, self.interval_)
        return np.stack([*sides], axis=1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
