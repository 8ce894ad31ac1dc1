"""The models inside a wrapper: their checks, tags, feature names and metadata."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from numbers import Integral
from typing import Any

from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.validation import check_is_fitted, validate_data


def is_frozen(model: Any) -> bool:
    return isinstance(model, FrozenEstimator)


def tags_of(model: Any) -> Tags | None:
    """Return a model's tags. One from another library may have none."""
    own = model.estimator if is_frozen(model) else model
    return get_tags(model) if isinstance(own, BaseEstimator) else None


def share_tags(tags: Tags, models: Iterable[Any]) -> Tags:
    """Let a wrapper take what all its models take, and need what any of them needs."""
    if found := [own for own in map(tags_of, models) if own]:
        for name in (field.name for field in fields(tags.input_tags)):
            join = any if name in ("positive_only", "pairwise") else all
            joined = join(getattr(own.input_tags, name) for own in found)
            setattr(tags.input_tags, name, joined)
        tags.target_tags.positive_only = any(x.target_tags.positive_only for x in found)
        tags.non_deterministic = any(own.non_deterministic for own in found)
    return tags


def check_model(name: str, model: Any, methods: list[str], example: str) -> None:
    """Refuse what is no estimator with one of some methods, or cannot be split."""
    is_estimator = hasattr(model, "fit") and hasattr(model, "get_params")
    has_method = any(hasattr(model, each) for each in methods)
    if isinstance(model, type) or not (is_estimator and has_method):
        raise TypeError(
            f"{name} must be an estimator with {' or '.join(methods)}, such as "
            f"{example}, or a fitted model in FrozenEstimator; got {model!r}."
        )
    if not is_frozen(model) and (tags := tags_of(model)) and tags.input_tags.pairwise:
        raise ValueError(
            f"{name} takes a precomputed matrix, which cannot be split by rows. Fit "
            "it yourself, wrap it in FrozenEstimator, and pass the held-out rows."
        )


def _selects_by_name(model: Any) -> bool:
    while isinstance(model, Pipeline | FrozenEstimator):
        model = model.estimator if is_frozen(model) else model.steps[0][1]
    return isinstance(model, ColumnTransformer)


def last_step(model: Any, X: Any = None) -> tuple[Any, Any]:
    """Return what a fitted pipeline or search ends in, and X as it gets there."""
    while isinstance(model := getattr(model, "best_estimator_", model), Pipeline):
        X = model[:-1].transform(X) if X is not None and len(model) > 1 else X
        model = model[-1]
    return model, X


def check_features(owner: Any, X: Any, *names: str, by: Any = None) -> None:
    """Refuse other columns than those of the fit, which a model may not look at.

    ``names`` are the attributes that hold the fitted models. A position in ``by``
    needs the columns in their order, even if those models do not.
    """
    check_is_fitted(owner)
    models = [x for name in names if (x := getattr(owner, name)) is not None]
    keys = by if isinstance(by, list | tuple) else [by]
    needs_order = any(isinstance(key, Integral) for key in keys)
    needs_order |= not all(map(_selects_by_name, models))
    if len(getattr(X, "shape", ())) == 2 and needs_order:
        validate_data(owner, X, reset=False, skip_check_array=True)


def router_of(owner: Any, callers: Iterable[str], **models: Any) -> MetadataRouter:
    """Return a routing from the owner's ways to fit, to the fit of each model."""
    mapping = MethodMapping()
    for caller in callers:
        mapping.add(caller=caller, callee="fit")
    router = MetadataRouter(owner=type(owner).__name__).add_self_request(owner)
    fitted_here = {
        k: v for k, v in models.items() if v is not None and not is_frozen(v)
    }
    return router.add(**fitted_here, method_mapping=mapping)


def route_to_fit(
    owner: Any, models: Mapping[str, Any], clusters: Any, params: Mapping[str, Any]
) -> dict[str, Mapping[str, Any]]:
    """Return the parameters of the fit of each model that is not frozen."""
    names = [name for name, model in models.items() if not is_frozen(model)]
    if not names:
        params = {key: value for key, value in params.items() if value is not None}
    if params and not names:
        raise TypeError(
            f"fit got {sorted(params)}, but every model is frozen, and so is not "
            "fitted. Leave them out."
        )
    if not get_config()["enable_metadata_routing"]:
        return dict.fromkeys(names, params)
    # The owner uses the clusters itself, so a model need not say if it wants them.
    routings = (get_routing_for_object(models[name]) for name in names)
    if clusters is not None and any(x.consumes("fit", ["clusters"]) for x in routings):
        params = {**params, "clusters": clusters}
    routed = process_routing(owner, "fit", **params)
    return {name: routed[name]["fit"] for name in names}
