"""Reads the arguments of gp(basis="exact"), and finds its distinct training points."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError
from hsgp_stan.gp.arguments.request import Request
from hsgp_stan.gp.bases.exact.term import ExactGp, sites_of
from hsgp_stan.gp.process import distinct_rows
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.limits import MAX_EXACT_POINTS


def bind_exact(request: Request) -> ExactGp:
    """Builds the term of a call of gp() with basis="exact"."""
    term = ExactGp(**request.fields(), kernel=request.kernel, sites=np.empty((0, 0)))
    sites = request.context.survey.ask(
        ("sites", term.label),
        partial(_sites, term),
        lambda a, b: _few_sites(term, np.vstack([a, b])),
        np.ndarray.tolist,
    )
    return replace(term, sites=np.array(sites))


def _sites(term: ExactGp, frame: pd.DataFrame) -> Array:
    return _few_sites(term, sites_of(term.locate(frame)))


def _few_sites(term: ExactGp, sites: Array) -> Array:
    distinct = distinct_rows(sites)[0]
    if len(distinct) > MAX_EXACT_POINTS:
        raise term.call.error(
            f"An exact GP takes at most {MAX_EXACT_POINTS:,} distinct points, and this one has "
            f"{len(distinct):,} or more. Remove basis='exact'.",
            DataError,
        )
    return distinct
