"""The models inside a wrapper: their checks, tags, feature names and metadata."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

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
from sklearn.utils.validation import check_is_fitted, has_fit_parameter, validate_data

from skquantci._input.facts import Facts


def is_frozen(model: Any) -> bool:
    return isinstance(model, FrozenEstimator)


def tags_of(model: Any) -> Tags | None:
    """Return a model's tags. One from another library may have none."""
    inner = model.estimator if is_frozen(model) else model
    return get_tags(model) if isinstance(inner, BaseEstimator) else None


def share_tags(tags: Tags, models: Iterable[Any]) -> Tags:
    """Let a wrapper take what all its models take, and need what any of them needs."""
    model_tags = [each for each in map(tags_of, models) if each]
    if not model_tags:
        return tags
    for field in fields(tags.input_tags):
        values = [getattr(each.input_tags, field.name) for each in model_tags]
        is_requirement = field.name in ("positive_only", "pairwise")
        joined = any(values) if is_requirement else all(values)
        setattr(tags.input_tags, field.name, joined)
    tags.target_tags.positive_only = any(
        each.target_tags.positive_only for each in model_tags
    )
    tags.non_deterministic = any(each.non_deterministic for each in model_tags)
    return tags


class ModelRole(NamedTuple):
    """What a wrapper needs of its models."""

    methods: tuple[str, ...]  # any one of which will do
    example: str  # of a model that has one, for messages

    def has_method(self, model: Any) -> bool:
        return any(hasattr(model, method) for method in self.methods)

    def refusal(self, name: str, model: Any) -> TypeError:
        methods = " or ".join(self.methods)
        if is_frozen(model):
            return TypeError(
                f"{name} is a frozen {type(model.estimator).__name__}, which has no "
                f"{methods}. Freeze an object that has that method."
            )
        return TypeError(
            f"{name} must be an estimator with {methods}, such as {self.example}, or a "
            f"fitted model in FrozenEstimator; got {model!r}."
        )


def check_model(name: str, model: Any, role: ModelRole) -> None:
    """Refuse what cannot play a role, as far as that shows before it is fitted."""
    is_estimator = hasattr(model, "fit") and hasattr(model, "get_params")
    # A method of the class may appear only in the fit, as those of a stack do.
    has_method = role.has_method(model) or role.has_method(type(model))
    if isinstance(model, type) or not (is_estimator and has_method):
        raise role.refusal(name, model)
    tags = None if is_frozen(model) else tags_of(model)
    if tags and tags.input_tags.pairwise:
        raise ValueError(
            f"{name} takes a precomputed matrix, which cannot be split by rows. Fit "
            "it yourself, wrap it in FrozenEstimator, and pass the held-out rows."
        )


def _selects_by_name(model: Any) -> bool:
    """Tell if a fitted model takes its columns in any order."""
    if is_frozen(model):
        return _selects_by_name(model.estimator)
    if isinstance(model, Pipeline):
        return _selects_by_name(model.steps[0][1])
    for name in ("best_estimator_", "regressor_"):  # of a search, or a wrapper
        if hasattr(model, name):
            return _selects_by_name(getattr(model, name))
    return isinstance(model, ColumnTransformer)


def last_step(model: Any, X: Any = None) -> tuple[Any, Any]:
    """Return what a fitted pipeline or search ends in, and X as it gets there."""
    model = getattr(model, "best_estimator_", model)
    while isinstance(model, Pipeline):
        # A slice of the pipeline would not do: it may look unfitted, or end in a
        # sampler. Like "passthrough", a sampler leaves new rows as they are.
        for _, step in model.steps[:-1]:
            if X is not None and hasattr(step, "transform"):
                X = step.transform(X)
        model = getattr(model[-1], "best_estimator_", model[-1])
    return model, X


def check_features(
    wrapper: Any, X: Any, *names: str, needs_order: bool = False
) -> None:
    """Refuse other columns than those of the fit, which a model may not look at.

    ``names`` are the attributes that hold the fitted models. If all of those select
    their columns by name, any order will do, unless the wrapper itself ``needs_order``.
    """
    check_is_fitted(wrapper)
    models = [getattr(wrapper, name) for name in names]
    if not all(_selects_by_name(model) for model in models if model is not None):
        needs_order = True
    if len(getattr(X, "shape", ())) == 2 and needs_order:
        validate_data(wrapper, X, reset=False, skip_check_array=True)


def router_of(wrapper: Any, callers: Iterable[str], **models: Any) -> MetadataRouter:
    """Return a routing from the wrapper's ways to fit, to the fit of each model."""
    mapping = MethodMapping()
    for caller in callers:
        mapping.add(caller=caller, callee="fit")
    router = MetadataRouter(owner=type(wrapper).__name__).add_self_request(wrapper)
    fitted_here = {
        name: model
        for name, model in models.items()
        if model is not None and not is_frozen(model)
    }
    return router.add(**fitted_here, method_mapping=mapping)


def route_to_fit(
    wrapper: Any, models: Mapping[str, Any], facts: Facts, params: Mapping[str, Any]
) -> dict[str, Mapping[str, Any]]:
    """Return the parameters of the fit of each model that is not frozen.

    The wrapper uses the ``facts`` itself, so a model gets them only if it takes them.
    """
    unfrozen = {name: model for name, model in models.items() if not is_frozen(model)}
    if not unfrozen:
        if unused := sorted(key for key, value in params.items() if value is not None):
            raise TypeError(
                f"fit got {unused}, but every model is frozen, and so is not fitted. "
                "Leave them out."
            )
        return {}
    if not get_config()["enable_metadata_routing"]:
        routed: dict[str, Mapping[str, Any]] = dict.fromkeys(unfrozen, params)
        for name, model in unfrozen.items():
            if facts.survey_weight is not None and _takes(model, "survey_weight"):
                routed[name] = {**params, "survey_weight": facts.survey_weight}
        return routed
    requested = {
        fact: value
        for fact, value in facts.given.items()
        if any(_takes(model, fact) for model in unfrozen.values())
    }
    by_model = process_routing(wrapper, "fit", **params, **requested)
    return {name: by_model[name]["fit"] for name in unfrozen}


def _takes(model: Any, parameter: str) -> bool:
    """Tell if a model will be fitted, and its fit takes a parameter."""
    if is_frozen(model):
        return False
    if get_config()["enable_metadata_routing"]:
        return bool(get_routing_for_object(model).consumes("fit", [parameter]))
    return bool(has_fit_parameter(model, parameter))


def check_strata(models: Mapping[str, Any], params: Mapping[str, Any]) -> None:
    """Refuse strata that no model would take. The held-out rows do without them."""
    if params.get("strata") is None:
        return
    if any(_takes(model, "strata") for model in models.values()):
        return
    raise TypeError(
        "strata would not be used: no model's fit takes it, and held-out rows get no "
        "credit for their strata. Leave it out, which is safe, and pass survey_weight "
        "if the strata were drawn at unequal rates."
    )
