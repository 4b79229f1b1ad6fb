"""Reads the arguments of gp(basis="exact"), and finds its distinct training points."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hsgp_stan.errors import DataError
from hsgp_stan.formula.design import Survey
from hsgp_stan.gp.arguments.request import Request
from hsgp_stan.gp.bases.exact.term import ExactGp, sites_of
from hsgp_stan.gp.process import Process, distinct_rows
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.limits import MAX_EXACT_POINTS


def bind_exact(request: Request) -> ExactGp:
    """Builds the term of a call of gp() with basis="exact"."""
    term = ExactGp(**request.fields(), kernel=request.kernel, sites=np.empty((0, 0)))
    sites = survey_sites(
        term,
        request.context.survey,
        "sites",
        np.ndarray.tolist,
        MAX_EXACT_POINTS,
        lambda count: (
            f"An exact GP takes at most {MAX_EXACT_POINTS:,} distinct points, and this one has "
            f"{count:,} or more. Remove basis='exact'."
        ),
    )
    return replace(term, sites=np.array(sites))


def survey_sites(
    term: Process,
    survey: Survey,
    question: str,
    finish: Callable[[Array], Any],
    most: int,
    refusal: Callable[[int], str],
) -> Any:
    """Returns `finish` of the term's distinct training points, and refuses more than `most`."""

    def few(sites: Array) -> Array:
        distinct = distinct_rows(sites)[0]
        if len(distinct) > most:
            raise term.call.error(refusal(len(distinct)), DataError)
        return distinct

    return survey.ask(
        (question, term.label),
        lambda frame: few(sites_of(term.locate(frame))),
        lambda a, b: few(np.vstack([a, b])),
        finish,
    )
