"""A score for prediction intervals, to tune a model by."""

from typing import Any

import numpy as np

from skquantci._estimators.held_out.wrapped import last_step
from skquantci._input.regression.training import read_target
from skquantci._warnings import QuantileCIWarning, warn


def interval_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Return minus the mean Winkler score of a model's intervals, for ``scoring=``.

    An interval costs its width, and ``2 / (1 - coverage)`` times the distance by which
    it misses. A one-sided one costs its distance beyond ``y``, and ``1 / (1 -
    coverage)`` times any miss. Scores at different ``coverage`` cannot be compared.

    Parameters
    ----------
    estimator : ToleranceRegressor, or a pipeline or a search that ends in one
        The fitted model to score. Any steps that learn from the rows must be inside the
        `ToleranceRegressor`.
    X : array-like of shape (n_samples, n_features)
        The features of rows that the model was not fitted on.
    y : array-like of shape (n_samples,)
        The target of those rows.

    Returns
    -------
    float
        The score, in the unit of ``y``. Greater is better, and an infinite interval
        makes it ``-inf``, with a warning.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.model_selection import GridSearchCV
    >>> from skquantci import ToleranceRegressor, interval_scorer
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(1, 20, (2000, 1))
    >>> y = X[:, 0] * rng.lognormal(0, 0.2, 2000)
    >>> model = ToleranceRegressor(Ridge(), random_state=0)
    >>> grid = {"kind": ["difference", "ratio"]}
    >>> GridSearchCV(model, grid, scoring=interval_scorer).fit(X, y).best_params_
    {'kind': 'ratio'}
    """
    estimator, X = last_step(estimator, X)
    if not hasattr(estimator, "predict_interval") or not hasattr(estimator, "coverage"):
        raise TypeError(
            f"interval_scorer scores a ToleranceRegressor; got {estimator!r}. Wrap the "
            "model in one."
        )
    low, high = estimator.predict_interval(X)
    target = read_target(X, y, len(low), "interval_scorer")
    # The parameters may have been set anew since the fit.
    alternative = getattr(estimator, "_alternative", None) or estimator.alternative
    coverage = getattr(estimator, "_coverage", None) or estimator.coverage
    # How far each end lies beyond the target, which is negative where it misses.
    clearances = []
    if alternative != "greater":
        clearances.append(high - target)
    if alternative != "less":
        clearances.append(target - low)
    beyond = np.array(clearances)
    penalties = np.maximum(-beyond, 0) * len(clearances) / (1 - coverage)
    costs = (beyond + penalties).sum(axis=0)
    if count := int(np.isinf(costs).sum()):
        warn(
            f"The score is -inf, since {count} interval(s) are infinite. A search "
            "cannot rank such candidates, and takes the first. Its folds have fewer "
            "rows than the whole fit: use more folds, raise calibration_size, or merge "
            "groups.",
            QuantileCIWarning,
        )
    return -float(costs.mean())
