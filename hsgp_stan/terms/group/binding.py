"""Binds a group term to its data, with its default priors."""

import numpy as np

from hsgp_stan.errors import DataError
from hsgp_stan.formula import Group
from hsgp_stan.formula.design import bind_design, bind_factor
from hsgp_stan.terms.context import Context, scale_prior
from hsgp_stan.terms.group.term import GroupEffects
from hsgp_stan.terms.linear.binding import column_names, warn_if_far_from_zero
from hsgp_stan.terms.linear.centring import column_unit
from hsgp_stan.terms.priors import Axis, Correlation, Parameter, Prior

_MOST_GROUP_COEFFICIENTS = 100


def bind_group(group: Group, context: Context) -> GroupEffects:
    """Binds a group term such as (1 + x | g) to the data, and settles its priors."""
    factor = bind_factor(group.factors, context.survey)
    slopes = bind_design(group.terms, context.survey)
    has_intercept = group.terms.intercept
    names = ["Intercept"] * has_intercept + [n for e in slopes.effects for n in column_names(e)]
    if not 0 < len(names) <= _MOST_GROUP_COEFFICIENTS:
        raise group.node.error(
            f"A group term takes 1 to {_MOST_GROUP_COEFFICIENTS} coefficients, not {len(names)}."
        )
    if len(factor.levels) == 1:
        raise group.node.error(f"{factor.name} has one level. Leave the term out.", DataError)
    if has_intercept:
        warn_if_far_from_zero(slopes.effects, f"the group term of {factor.name}", context)
    label = context.label("_".join(factor.columns))
    units = np.concatenate([np.ones(int(has_intercept)), *map(column_unit, slopes.effects)])
    axes = (Axis(f"{label}_coefficient", tuple(names)),) if len(names) > 1 else ()
    scale = context.spread / (units if axes else units[0])
    sd = Parameter(f"{label}_sd", axes, prior=scale_prior(scale), typical=scale / 2)
    correlation = None
    if axes and group.correlated:
        pair = (axes[0], Axis(f"{label}_coefficient_2", axes[0].labels, twin=axes[0].name))
        prior = Prior("lkj_corr", (2,))
        correlation = Correlation(f"{label}_cor", pair, prior=prior, typical=np.eye(len(names)))
    covariates = ["1" if has_intercept else "0", *(effect.name for effect in slopes.effects)]
    return GroupEffects(
        label=label,
        predictor=context.predictor,
        text=f"({' + '.join(covariates)} {'|' if group.correlated else '||'} {factor.name})",
        factor=factor,
        has_intercept=has_intercept,
        slopes=slopes,
        sd=context.priors.settle(sd),
        correlation=context.priors.settle(correlation) if correlation else None,
    )
