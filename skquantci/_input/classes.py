"""Reading the labels of a binary classifier."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, column_or_1d

from skquantci._input.columns.labels import label_codes
from skquantci._input.regression.training import warn_of_reordered_index
from skquantci._math.arrays import Integers


def read_classes(
    X: Any, y: Any, n_rows: int, pos_label: Any, owner: str
) -> tuple[NDArray[Any], Integers, int]:
    """Read the target of a binary classifier, which messages call ``owner``.

    Returns
    -------
    classes : array of shape (2,)
        The two labels, in ascending order.
    codes : array of shape (n_rows,)
        Each row's index in ``classes``.
    positive_code : int
        The index of ``pos_label`` in ``classes``, or 1 if that is None.
    """
    if y is None:
        raise ValueError(f"{owner} requires y to be passed, but the target y is None.")
    warn_of_reordered_index(X, y)
    labels = column_or_1d(y, warn=True)
    if labels.dtype.kind == "f":
        assert_all_finite(labels, input_name="y")
        check_classification_targets(labels)
    if len(labels) != n_rows:
        raise ValueError(
            f"y has {len(labels)} labels for {n_rows} rows of X. Pass one for each row."
        )
    # This is called only to refuse missing labels. The mask is lost in ``labels``.
    label_codes(y if np.ma.is_masked(y) else labels, "y")

    try:
        classes, codes = np.unique(labels, return_inverse=True)
    except TypeError:
        raise TypeError(
            "y mixes labels that cannot be sorted, such as numbers and text. Convert "
            "them to one type."
        ) from None
    if len(classes) != 2:
        raise ValueError(
            f"Only binary classification is supported. y has {len(classes)} class(es) "
            f"in {n_rows} sample(s). Pass rows of two classes or, to find one class "
            "among many, y == that class."
        )
    if pos_label is None:
        return classes, codes, 1
    if pos_label not in classes.tolist():
        raise ValueError(
            f"pos_label={pos_label!r} is not in y. Pass one of {classes.tolist()}. "
            "Tools such as cross_val_predict and VotingClassifier encode the labels "
            "again, as 0 and 1. With those, pass the boolean target y == the positive "
            "class, and leave out pos_label."
        )
    return classes, codes, classes.tolist().index(pos_label)


def check_weighted_classes(codes: Integers, weights: Any) -> None:
    """Refuse weights that hide a whole class from the classifier."""
    weights = np.asarray(weights)
    if weights.shape != codes.shape:
        return
    n_weighted_by_class = np.bincount(codes, weights != 0)
    if not n_weighted_by_class.all():
        raise ValueError(
            "sample_weight is zero for every row of one class, so the classifier would "
            "see only the other. Give both classes some weight."
        )
