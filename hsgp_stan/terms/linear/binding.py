"""Binds the intercept and the linear coefficients to the data, with their default priors."""

from dataclasses import replace

import numpy as np

from hsgp_stan.formula import Terms
from hsgp_stan.formula.design import Effect, Factor, bind_design
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.limits import MAX_WEIGHTS, TooLargeError
from hsgp_stan.terms.context import Context
from hsgp_stan.terms.linear.term import Coefficient, Linear
from hsgp_stan.terms.priors import Axis, Parameter, Prior
from hsgp_stan.terms.priors.distributions import REALS

_WIDTH = 2.5
"""The sd of a default coefficient prior, in spreads of the predictor per unit of a column."""


def bind_linear(terms: Terms, context: Context) -> list[Linear]:
    """Binds a formula's intercept and linear effects, and returns them as up to two terms.

    One holds the coefficients with normal priors, and one the others.
    """
    # Thresholds are an intercept too, so a factor keeps its reference level beside them.
    has_intercept = terms.intercept and not context.has_thresholds
    design = bind_design(
        replace(terms, intercept=terms.intercept or context.has_thresholds), context.survey
    )
    if design.width > MAX_WEIGHTS:
        widest = max(design.effects, key=lambda effect: effect.width)
        raise TooLargeError(
            f"The linear terms have {design.width:,} coefficients, {widest.width:,} of them for "
            f"{widest.name}. The limit is {MAX_WEIGHTS:,}. Write a factor with many levels as a "
            "group effect, (1 | g)."
        )
    taken = {effect.name for effect in design.effects}
    coefficients = [_slope(effect, context, taken) for effect in design.effects]
    if has_intercept:
        coefficients.insert(0, _intercept(design.effects, context))
    sampled = [c for c in coefficients if not _has_usable_normal_prior(c.parameter)]
    # A column far from zero is nearly the intercept's, and only centring tells the two apart.
    entangled = [c for c in coefficients if has_intercept and _is_like_the_intercept(c)]
    if any(c in sampled for c in entangled):
        sampled += entangled
    parts = {
        is_normal: tuple(c for c in coefficients if (c not in sampled) == is_normal)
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


def _slope(effect: Effect, context: Context, taken: set[str]) -> Coefficient:
    name, suffix = f"{context.prefix}b_{effect.name}", "_level"
    # In a posterior, a dimension cannot have the name of another column's coefficient.
    while effect.name + suffix in taken:
        suffix += "_"
    axes = () if effect.labels is None else (Axis(name + suffix, effect.labels),)
    unit = context.spread / (column_unit(effect) if axes else column_unit(effect)[0])
    prior = Prior("normal", (0, _WIDTH * unit))
    parameter = Parameter(name, axes, prior=prior, support=REALS, typical=0.0, spread=unit)
    settled = context.priors.settle(parameter, group=f"{context.prefix}b")
    return Coefficient(context.label(effect.name), context.predictor, settled, effect)


def _intercept(effects: tuple[Effect, ...], context: Context) -> Coefficient:
    # The reported intercept lies where all columns are zero, so the slopes widen its prior.
    distance = sum(np.sum((effect.mean / column_unit(effect)) ** 2) for effect in effects)
    prior = Prior("normal", (context.centre, _WIDTH * context.spread * np.sqrt(1 + distance)))
    parameter = Parameter(
        f"{context.prefix}Intercept",
        prior=prior,
        support=REALS,
        typical=context.centre,
        spread=context.spread,
    )
    settled = context.priors.settle(parameter)
    return Coefficient(context.label("Intercept"), context.predictor, settled, None)


def column_unit(effect: Effect) -> Array:
    """Returns a typical change in each column: its sd, or 1 for an indicator."""
    if all(isinstance(part, Factor) for part in effect.variables):
        return np.ones(effect.width)
    return np.where(effect.sd > 0, effect.sd, 1.0)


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


def _is_like_the_intercept(coefficient: Coefficient) -> bool:
    effect = coefficient.effect
    return effect is None or bool((np.abs(effect.mean) > 10 * column_unit(effect)).any())
