"""The default priors as they were when a model was fitted, whatever they have become since."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from hsgp_stan.output.storage.archive import Json
from hsgp_stan.spec import Spec
from hsgp_stan.terms.priors import Fixed, Parameter, Prior


def write_defaults(spec: Spec) -> Json:
    """Returns the default priors of a model as JSON, by parameter."""
    return {p.reported.name: _write_prior(p.prior) for p in spec.parameters if p.is_default}


def with_defaults(spec: Spec, saved: Json) -> Spec:
    """Returns the model with the saved default priors in place of today's."""
    return _substituted(spec, {name: _read_prior(prior) for name, prior in saved.items()})


def _write_prior(prior: Prior | Fixed) -> Json:
    if isinstance(prior, Fixed):
        return {"fixed": prior.value}
    return {
        "distribution": prior.name,
        "arguments": prior.arguments,
        "times": prior.times,
        "above": prior.above,
        "is_centred": prior.is_centred,
    }


def _read_prior(saved: Json) -> Prior | Fixed:
    if "fixed" in saved:
        return Fixed(np.array(saved["fixed"]))
    arguments = tuple(np.array(a) if isinstance(a, list) else a for a in saved["arguments"])
    above, is_centred = saved.get("above"), saved.get("is_centred", False)
    return Prior(saved["distribution"], arguments, saved["times"], above, is_centred)


def _substituted(part: Any, priors: Mapping[str, Prior | Fixed]) -> Any:
    """Returns a copy with these priors, wherever in its fields a term keeps its parameters."""
    if isinstance(part, Parameter):
        return replace(part, prior=priors[part.name]) if part.name in priors else part
    if type(part) is tuple:
        items = tuple(_substituted(item, priors) for item in part)
        return part if all(new is old for new, old in zip(items, part, strict=True)) else items
    if type(part) is dict:
        entries = {key: _substituted(value, priors) for key, value in part.items()}
        return part if all(entries[key] is value for key, value in part.items()) else entries
    if is_dataclass(part) and not isinstance(part, type):
        old = {field.name: getattr(part, field.name) for field in fields(part)}
        new = {name: _substituted(value, priors) for name, value in old.items()}
        changed = {name: value for name, value in new.items() if value is not old[name]}
        return replace(part, **changed) if changed else part
    return part
