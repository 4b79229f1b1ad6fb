"""Reads the arguments of a Vecchia or a Markov GP, and finds its sites."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.formula.design import Survey
from hsgp_stan.gp.arguments.request import Request
from hsgp_stan.gp.bases.exact.arguments import survey_sites
from hsgp_stan.gp.bases.sparse.markov import MarkovGp
from hsgp_stan.gp.bases.sparse.term import SparseGp
from hsgp_stan.gp.bases.sparse.vecchia import FIRST_NEIGHBOURS, VecchiaGp
from hsgp_stan.gp.process import Process
from hsgp_stan.support.arrays import Array, packed, unpacked
from hsgp_stan.support.limits import MAX_NEIGHBOURS, MAX_SITES
from hsgp_stan.terms.local.sites import Line, Sites

S = TypeVar("S", bound=SparseGp)
NO_SITES = Line(np.empty((0, 2)), np.ones(1))
"""What stands in until a term's sites are found."""


def bind_vecchia(request: Request) -> VecchiaGp:
    """Builds the term of a call of gp() with basis="vecchia"."""
    term = VecchiaGp(**request.fields(), kernel=request.kernel, sites=NO_SITES)
    return with_sites(with_neighbours(term, request.arguments), request.context.survey)


def bind_markov(request: Request) -> MarkovGp:
    """Builds the term of a call of gp() with basis="markov"."""
    term = MarkovGp(**request.fields(), kernel=request.kernel, sites=NO_SITES)  # type: ignore[arg-type]
    return with_sites(term, request.context.survey)


def with_neighbours(term: VecchiaGp, arguments: Arguments) -> VecchiaGp:
    """Returns the term with the number of neighbours that its formula gives, if any."""
    given = arguments.count("neighbours", MAX_NEIGHBOURS)
    return replace(term, count=given or FIRST_NEIGHBOURS, is_automatic=given is None)


def with_sites(term: S, survey: Survey) -> S:
    """Returns the term at its distinct training points."""
    found = survey_sites(
        term,
        survey,
        "ordered_sites",
        lambda points: packed(Sites.ordered(points, first_metric(term)).points),
        MAX_SITES,
        lambda count: (
            f"basis={term.basis_name!r} takes at most {MAX_SITES:,} distinct points, and this GP "
            f"has {count:,} or more. Round its inputs, or remove basis=."
        ),
    )
    points = unpacked(found)
    return replace(term, sites=Sites.kind_for(points)(points, first_metric(term)))


def first_metric(term: Process) -> Array:
    """Returns lengths that stand for the lengthscales in their ratios, before those are known."""
    typical = {p.name: np.broadcast_to(p.typical, p.shape) for p in term.parameters}
    return term.by_level(typical)[1][0].copy()
