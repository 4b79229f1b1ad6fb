"""Binds car() to the data and to its neighbours, with its default priors."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hsgp_stan.errors import DataError, listing, unknown
from hsgp_stan.formula import Call, Name
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.formula.design import Factor, Survey, bind_factor
from hsgp_stan.formula.design.lookalikes import lookalike_advice
from hsgp_stan.terms.areal.graph import Graph
from hsgp_stan.terms.areal.reading import read_borders
from hsgp_stan.terms.areal.term import SparseAreal
from hsgp_stan.terms.context import Context, scale_prior
from hsgp_stan.terms.priors import Parameter, Prior

_TYPES = ("bym2", "icar")
_MOST_UNLISTED = 0.2
"""The share of the areas that may be in no pair. More are likelier misspelt than islands."""


def bind_car(call: Call, context: Context) -> SparseAreal:
    """Binds a call of car(), and settles its priors."""
    arguments = Arguments(call, ("gr", "type", "name"))
    group = arguments.nodes.get("gr")
    if len(call.args) != 1 or not isinstance(call.args[0], Name) or not (group and group.columns):
        raise call.error(
            "car() takes the name of the neighbours and the column of areas, as in "
            "car(W, gr=region) with data2={'W': borders}."
        )
    if (kind := arguments.text("type", _TYPES[0])) not in _TYPES:
        raise arguments.error("type", unknown("type", kind, _TYPES))
    factor, name = bind_factor([group], context.survey), call.args[0].name
    if len(factor.parts) > 1:
        raise group.error("gr takes one column of areas. Join the columns into one first.")
    read = partial(_areas_and_borders, name, factor, context.survey)
    areas, borders = context.survey.of_data2(("borders", name, group.code), call.args[0], read)
    label = context.label_of(arguments, "car", factor.columns)
    sd = Parameter(f"{label}_sd", prior=scale_prior(context.spread), typical=context.spread / 2)
    rho = Parameter(f"{label}_rho", prior=Prior("beta", (1, 1)), support=(0, 1), typical=0.5)
    return SparseAreal(
        label=label,
        predictor=context.predictor,
        factor=replace(factor, cells=tuple((area,) for area in areas)),
        graph=Graph(len(areas), np.array(borders)),
        sd=context.priors.settle(sd),
        rho=context.priors.settle(rho) if kind == "bym2" else None,
    )


def _areas_and_borders(name: str, factor: Factor, survey: Survey, given: Any) -> list[Any]:
    """Returns all areas, first those of the data, and each border by its areas' positions."""
    borders = read_borders(name, given)
    listed = set(borders.areas)
    if advice := lookalike_advice(name, listed):
        survey.advise(advice)
    if lacking := [area for area in factor.levels if area not in listed]:
        subject = f"{name} lacks {listing(map(repr, lacking), 5)} of {factor.name}"
        if borders.names_islands or len(lacking) > _MOST_UNLISTED * len(factor.levels) + 1:
            raise DataError(
                f"{subject}, and has areas such as {listing(map(repr, borders.areas[:3]))}. Spell "
                "them alike, or add those areas with their neighbours. An island may be listed "
                "without any, or as its own."
            )
        survey.advise(
            f"{subject}. An area that is in no pair is taken for an island, and gets an "
            "independent effect. If that is right, pair it with itself to say so."
        )
    position = {area: at for at, area in enumerate(dict.fromkeys([*factor.levels, *borders.areas]))}
    return [list(position), [[position[a], position[b]] for a, b in borders.pairs]]
