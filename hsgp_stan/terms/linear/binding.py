"""Binds the intercept and the linear coefficients to the data, with their default priors."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from hsgp_stan.formula import Terms
from hsgp_stan.formula.design import Effect, bind_design
from hsgp_stan.support.arrays import Values
from hsgp_stan.support.limits import MAX_WEIGHTS, TooLargeError
from hsgp_stan.terms.context import Context
from hsgp_stan.terms.linear.centring import Centring, Links, centre_effects, distance_from_zero
from hsgp_stan.terms.linear.term import Coefficient, Linear
from hsgp_stan.terms.priors import Axis, Parameter, Prior
from hsgp_stan.terms.priors.distributions import REALS

_WIDTH = 2.5
"""The sd of a default coefficient prior, in spreads of the predictor per unit of a column."""
_FAR = 10.0
"""The mean of a number, in its sds, from which its column is nearly that of the intercept."""
_FAR_UNCENTRED = 5.0
"""The same, from which a slope of one spread per sd moves the intercept by two prior sds."""


def bind_linear(terms: Terms, context: Context) -> list[Linear]:
    """Binds a formula's intercept and linear effects, and returns them as up to two terms.

    One holds the coefficients with normal priors, and one the others.
    """
    # Thresholds are an intercept too, so a factor keeps its reference level beside them.
    has_intercept = terms.intercept and not context.has_thresholds
    has_level = terms.intercept or context.has_thresholds
    design = bind_design(replace(terms, intercept=has_level), context.survey)
    if design.width > MAX_WEIGHTS:
        widest = max(design.effects, key=lambda effect: effect.width)
        raise TooLargeError(
            f"The linear terms have {design.width:,} coefficients, {widest.width:,} of them for "
            f"{widest.name}. The limit is {MAX_WEIGHTS:,}. Write a factor with many levels as a "
            "group effect, (1 | g)."
        )
    centrings = centre_effects(design.effects, has_level)
    taken = {effect.name for effect in design.effects}
    # Without an intercept, a factor with a column for every level takes its place.
    levels = (one for one in design.effects if one.kept.all() and not one.product.numbers)
    level = None if has_level else next(levels, None)
    slopes = {
        effect: _slope(effect, centring, context, taken, is_level=effect is level)
        for effect, centring in centrings.items()
    }
    coefficients = [
        _linked(one, centrings[effect].higher, slopes) for effect, one in slopes.items()
    ]
    if has_intercept:
        means = {effect: effect.mean for effect in design.effects}
        coefficients.insert(0, _linked(_intercept(context, bool(means)), means, slopes))
    sampled = _sampled(coefficients)
    spreads = {c.parameter.name: c.parameter.spread for c in coefficients}
    names = {False: sampled, True: spreads.keys() - sampled}
    parts = {
        is_normal: tuple(
            _within(c, names[is_normal], spreads)
            for c in coefficients
            if c.parameter.name in names[is_normal]
        )
        for is_normal in (True, False)
    }
    return [
        Linear(
            label=context.label("linear"),
            predictor=context.predictor,
            coefficients=part,
            is_normal=is_normal,
        )
        for is_normal, part in parts.items()
        if part
    ]


def column_names(effect: Effect) -> list[str]:
    """Returns the name of each of an effect's design columns."""
    labels = effect.labels
    return [effect.name] if labels is None else [f"{effect.name}[{label}]" for label in labels]


def warn_if_far_from_zero(effects: Iterable[Effect], place: str, context: Context) -> None:
    """Warns of numbers far from zero in a term whose priors hold where they are zero."""
    for number in (number for effect in effects for number in effect.product.numbers):
        if (distance := distance_from_zero(number)) > _FAR_UNCENTRED:
            context.survey.advise(
                f"{number.name} lies {distance:,.0f} of its sds from zero, and {place} does not "
                f"centre it, so the priors may flatten its slope. Write center({number.node.code}) "
                "there."
            )


def _slope(
    effect: Effect, centring: Centring, context: Context, taken: set[str], is_level: bool
) -> Coefficient:
    name, suffix = f"{context.prefix}b_{effect.name}", "_level"
    # In a posterior, a dimension cannot have the name of another column's coefficient.
    while effect.name + suffix in taken:
        suffix += "_"
    axes = () if effect.labels is None else (Axis(name + suffix, effect.labels),)
    unit = context.spread / (centring.unit if axes else centring.unit[0])
    centre = context.centre if is_level else 0.0
    prior = Prior("normal", (centre, _WIDTH * unit), is_centred=bool(centring.higher))
    parameter = Parameter(name, axes, prior=prior, support=REALS, typical=centre, spread=unit)
    settled = context.priors.settle(parameter, group=f"{context.prefix}b")
    return Coefficient(context.label(effect.name), context.predictor, settled, effect)


def _intercept(context: Context, has_slopes: bool) -> Coefficient:
    parameter = Parameter(
        f"{context.prefix}Intercept",
        prior=Prior("normal", (context.centre, _WIDTH * context.spread), is_centred=has_slopes),
        support=REALS,
        typical=context.centre,
        spread=context.spread,
    )
    settled = context.priors.settle(parameter)
    return Coefficient(context.label("Intercept"), context.predictor, settled, None)


def _linked(own: Coefficient, higher: Links, slopes: Mapping[Effect, Coefficient]) -> Coefficient:
    """Returns the coefficient with the others that centring adds to it."""
    others = ((slopes[effect].parameter, matrix) for effect, matrix in higher.items())
    shape = own.parameter.shape
    return replace(own, centring={p.name: matrix.reshape(p.shape + shape) for p, matrix in others})


def _sampled(coefficients: list[Coefficient]) -> set[str]:
    """Returns the names of the coefficients that are sampled as they are written."""
    sampled = {c.parameter.name for c in coefficients if not _has_usable_normal_prior(c.parameter)}
    far = {c.parameter.name for c in coefficients if _is_far(c)}
    # Centring works within a term. A given centred prior needs it, and so does a column that is
    # far from zero, which is otherwise nearly that of the coefficient that it is added to.
    groups = [
        {c.parameter.name, *(c.centring if _is_given_centred(c) else far & c.centring.keys())}
        for c in coefficients
    ]
    while more := {name for group in groups if group & sampled for name in group} - sampled:
        sampled |= more
    return sampled


def _is_far(coefficient: Coefficient) -> bool:
    numbers = coefficient.effect.product.numbers if coefficient.effect else ()
    return any(distance_from_zero(number) > _FAR for number in numbers)


def _is_given_centred(coefficient: Coefficient) -> bool:
    return coefficient.parameter.has_centred_prior and not coefficient.parameter.is_default


def _within(own: Coefficient, term: Collection[str], spreads: Values) -> Coefficient:
    """Returns the coefficient as part of a term that holds the coefficients of these names.

    A default that cannot be centred there is made as wide as centring would have left it.
    """
    parameter, kept = own.parameter, {n: m for n, m in own.centring.items() if n in term}
    if parameter.is_default and len(kept) < len(own.centring):
        added = (np.dot(np.square(spreads[n]), m**2) for n, m in own.centring.items())
        sd = _WIDTH * np.sqrt(parameter.spread**2 + sum(added))
        parameter = replace(parameter, prior=Prior("normal", (parameter.typical, sd)))
    return replace(own, parameter=parameter, centring=kept)


def _has_usable_normal_prior(parameter: Parameter) -> bool:
    """Says whether a coefficient's prior is normal, with a mean not too far from typical.

    Integrating out centres the response on the prior mean, which must not drown its digits.
    """
    prior = parameter.prior
    return (
        isinstance(prior, Prior)
        and prior.name == "normal"
        and bool(np.all(np.abs(prior.arguments[0] - parameter.typical) < 1e3 * parameter.spread))
    )
