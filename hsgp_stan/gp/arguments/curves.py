"""Binds the processes inside a group term, as in (gp(x) | id)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from hsgp_stan.errors import DataError
from hsgp_stan.formula import Call, Group, Literal
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.formula.design import bind_factor
from hsgp_stan.gp.curves import GroupCurves
from hsgp_stan.terms.context import Context


def bind_curves(
    call: Call, group: Group, context: Context, bind: Callable[[Call, Context], Any]
) -> GroupCurves:
    """Builds the curves of one call in a group term. `bind` binds the call as a term of its own."""
    factor = bind_factor(group.factors, context.survey)
    if len(factor.levels) == 1:
        raise group.node.error(f"{factor.name} has one level. Leave the term out.", DataError)
    for name in call.kwargs.keys() & {"by", "share"}:
        raise call.kwargs[name].error(f"Each level has its own curve already. Remove {name}=.")
    named = call
    if "name" not in call.kwargs:
        stem = "_".join([*factor.columns, bind(call, context.apart()).label])
        name = context.free_label(stem).removeprefix(context.prefix)
        named = replace(call, kwargs={**call.kwargs, "name": Literal(name)})
    term = bind(named, context)
    if not term.has_independent_weights or term.latent is not term:
        raise Arguments(call, call.kwargs).error(
            "operator" if term.latent is not term else "basis",
            "Curves by group need the Hilbert basis or periodic(), without an operator. Remove "
            f"this, or write by={factor.name} and share=True in a term of its own.",
        )
    return GroupCurves.of(replace(term, call=call), factor)
