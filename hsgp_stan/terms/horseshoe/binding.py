"""The arguments and default priors of horseshoe()."""

from dataclasses import replace

import numpy as np

from hsgp_stan.errors import PriorError
from hsgp_stan.formula import Call
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.formula.design import bind_design
from hsgp_stan.formula.model import horseshoe_terms
from hsgp_stan.terms.context import Context
from hsgp_stan.terms.horseshoe.term import Horseshoe
from hsgp_stan.terms.linear.binding import column_names, warn_if_far_from_zero
from hsgp_stan.terms.priors import Axis, Parameter, Prior

_ACCEPTED = ("df", "scale_global", "par_ratio", "scale_slab", "df_slab", "name")
# The arguments that shape each parameter's prior.
_SET_BY = {
    "tau": ("scale_global", "par_ratio"),
    "lambda": ("df",),
    "slab_variance": ("scale_slab", "df_slab"),
}


def bind_horseshoe(call: Call, context: Context) -> Horseshoe:
    """Binds a call of horseshoe() to the data, and settles its priors."""
    arguments = Arguments(call, _ACCEPTED)
    terms = replace(horseshoe_terms(call, context.dot), intercept=False)
    design = bind_design(terms, context.survey, every_level=True)
    label = context.label_of(arguments, "horseshoe", design.columns)
    warn_if_far_from_zero(design.effects, "horseshoe()", context)
    first = design.effects[0]
    names = tuple(name for effect in design.effects for name in column_names(effect))
    axis = Axis(
        f"{label}_effect", first.labels if len(design.effects) == 1 and first.labels else names
    )

    _refuse_rival_priors(arguments, context, label)
    df = arguments.positive("df") or 1
    local = Parameter(
        f"{label}_lambda", (axis,), prior=Prior("student_t", (df, 0, 1)), is_local=True
    )
    slab = None
    if (scale_slab := arguments.positive("scale_slab", 2 * context.spread)) is not None:
        half_df = (arguments.positive("df_slab") or 4) / 2
        prior = Prior("inv_gamma", (half_df, half_df * scale_slab**2))
        slab = Parameter(f"{label}_slab_variance", prior=prior, typical=scale_slab**2)
    elif arguments.value("df_slab") is not None:
        raise arguments.error("df_slab", "With scale_slab=None there is no slab. Remove df_slab.")
    return Horseshoe(
        label=label,
        predictor=context.predictor,
        effects=design,
        tau=context.priors.settle(_tau(arguments, context, label)),
        local=context.priors.settle(local),
        slab_variance=context.priors.settle(slab) if slab else None,
    )


def _tau(arguments: Arguments, context: Context, label: str) -> Parameter:
    scale, ratio = arguments.positive("scale_global"), arguments.positive("par_ratio")
    if scale is not None and ratio is not None:
        raise arguments.error(
            "par_ratio", "scale_global and par_ratio both set the scale of tau. Give only one."
        )
    relative = ratio / float(np.sqrt(context.survey.n_rows)) if ratio else scale or 1.0
    if context.has_sigma:
        prior, size = Prior("cauchy", (0, relative), times="sigma"), relative * context.spread
    else:
        # Without a sigma, a scale that the user gives is in the predictor's own units.
        size = scale or relative * context.spread
        prior = Prior("cauchy", (0, size))
    return Parameter(f"{label}_tau", prior=prior, typical=0.1 * size)


def _refuse_rival_priors(arguments: Arguments, context: Context, label: str) -> None:
    for role, keywords in _SET_BY.items():
        given = [keyword for keyword in keywords if arguments.value(keyword) is not None]
        if given and f"{label}_{role}" in context.priors:
            raise PriorError(
                f"The prior for {label}_{role} would override its {given[0]}. Give only one."
            )
