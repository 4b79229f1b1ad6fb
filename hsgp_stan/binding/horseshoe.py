"""The arguments and default priors of horseshoe()."""

from dataclasses import replace

import numpy as np

from hsgp_stan.binding.arguments import Arguments
from hsgp_stan.binding.context import Context
from hsgp_stan.binding.linear import column_names
from hsgp_stan.binding.syntax import horseshoe_terms
from hsgp_stan.design import bind_design
from hsgp_stan.errors import PriorError
from hsgp_stan.formula import Call
from hsgp_stan.priors import Axis, Parameter, Prior
from hsgp_stan.terms.horseshoe import Horseshoe

_ACCEPTED = ("df", "scale_global", "par_ratio", "scale_slab", "df_slab", "name")


def bind_horseshoe(call: Call, context: Context) -> Horseshoe:
    arguments = Arguments(call, _ACCEPTED)
    terms = replace(horseshoe_terms(call, context.dot), intercept=False)
    design = bind_design(terms, context.survey, every_level=True)
    label = context.label_of(arguments, "horseshoe", design.columns)
    first = design.effects[0]
    names = tuple(name for effect in design.effects for name in column_names(effect))
    axis = Axis(
        f"{label}_effect", first.labels if len(design.effects) == 1 and first.labels else names
    )

    scale = _global_scale(arguments, context, label)
    tau = Parameter(
        f"{label}_tau",
        prior=Prior("cauchy", (0, scale), times="sigma")
        if context.has_sigma
        else Prior("cauchy", (0, scale * context.spread)),
        typical=0.1 * scale * context.spread,
    )
    df = arguments.positive("df", 1) or 1.0
    local = Parameter(
        f"{label}_lambda", (axis,), prior=Prior("student_t", (df, 0, 1)), is_local=True
    )
    slab = None
    if (scale_slab := arguments.positive("scale_slab", 2 * context.spread)) is not None:
        half_df = (arguments.positive("df_slab", 4) or 4.0) / 2
        prior = Prior("inv_gamma", (half_df, half_df * scale_slab**2))
        slab = Parameter(f"{label}_slab_variance", prior=prior, typical=scale_slab**2)
    return Horseshoe(
        label=label,
        predictor=context.predictor,
        effects=design,
        tau=context.priors.settle(tau),
        local=context.priors.settle(local),
        slab_variance=context.priors.settle(slab) if slab else None,
    )


def _global_scale(arguments: Arguments, context: Context, label: str) -> float:
    scale, ratio = arguments.positive("scale_global"), arguments.positive("par_ratio")
    if scale is not None and ratio is not None:
        raise arguments.error(
            "par_ratio", "scale_global and par_ratio both set the scale of tau. Give only one."
        )
    if (scale or ratio) and f"{label}_tau" in context.priors:
        raise PriorError(
            f"The prior for {label}_tau would override its scale_global or par_ratio. "
            "Give only one."
        )
    return ratio / float(np.sqrt(context.survey.n_rows)) if ratio else scale or 1.0
