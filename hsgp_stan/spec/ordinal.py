"""Binds the thresholds between the categories of an ordinal response."""

from dataclasses import fields, replace

from hsgp_stan.families.ordinal import THRESHOLDS, Cumulative
from hsgp_stan.spec.model import Spec
from hsgp_stan.terms.priors import Axis, Prior, parse_prior
from hsgp_stan.terms.priors.ordered import CentredThresholds, Ordered

_CENTRED = f"{THRESHOLDS}_centered"


def thresholds_of(family: Cumulative, offset: float, has_slopes: bool) -> Ordered:
    """Returns the thresholds with their default prior, given the mean of the offsets."""
    declared = family.auxiliary[THRESHOLDS]
    standard = parse_prior(declared.default_prior)
    assert isinstance(standard, Prior)
    axis = Axis(f"{THRESHOLDS}_threshold", tuple(map(str, range(1, len(family.names)))))
    nu, location, scale = standard.arguments
    prior = Prior(standard.name, (nu, location + offset, scale), is_centred=has_slopes)
    typical = family.typical_thresholds + offset
    return Ordered(THRESHOLDS, (axis,), prior=prior, support=declared.support, typical=typical)


def with_centred_thresholds(spec: Spec) -> Spec:
    """Returns the model with centred columns and thresholds, if that is what their prior is on.

    Such thresholds are a parameter of their own, since the slopes may be integrated out.
    """
    family = spec.likelihood.family
    linear = [term.centred_for_thresholds() for term in spec.terms if term.column_means]
    if not (isinstance(family, Cumulative) and linear and spec.auxiliary[0].has_centred_prior):
        return spec
    (raw,) = spec.auxiliary
    shared = {field.name: getattr(raw, field.name) for field in fields(raw)}
    shared["name"] = _CENTRED
    centred = CentredThresholds(
        **shared,
        reported_name=raw.name,
        column_means={name: mean for term in linear for name, mean in term.column_means.items()},
    )
    likelihood = replace(spec.likelihood, family=replace(family, thresholds=_CENTRED))
    return replace(spec.with_terms(*linear), likelihood=likelihood, auxiliary=(centred,))
