"""The process at its sites that a basis stands for: exact, Markov or by Vecchia."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.gp.bases.exact.term import ExactGp, sites_of
from hsgp_stan.gp.bases.sparse.arguments import first_metric
from hsgp_stan.gp.bases.sparse.markov import MarkovGp
from hsgp_stan.gp.bases.sparse.term import SparseGp
from hsgp_stan.gp.bases.sparse.vecchia import VecchiaGp
from hsgp_stan.gp.process import Process, distinct_rows
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.arrays import Array, unpacked
from hsgp_stan.terms.local.sites import Sites

_SPARSE: dict[str, type[SparseGp]] = {"markov": MarkovGp, "vecchia": VecchiaGp}


def distinct_sites(term: Process, frame: pd.DataFrame) -> Array:
    """Returns the distinct pairs of inputs and level among these rows."""
    return distinct_rows(sites_of(term.locate(frame)))[0]


def exact_twin(term: Gp, sites: Array) -> ExactGp:
    """Returns the exact process at these sites, with the term's hyperparameters and label."""
    return ExactGp(**_shared(term), sites=sites)


def sparse_twin(term: Gp, basis: str, sites: Sites) -> SparseGp:
    """Returns the same process in the sparse basis of this name."""
    return _SPARSE[basis](**_shared(term), sites=sites)


def saved_twin(term: Gp, state: Mapping[str, Any]) -> Process:
    """Returns the process that a saved fit had in the term's place, or else the term."""
    if "exact_sites" in state:
        return exact_twin(term, np.array(state["exact_sites"]))
    if "sites" not in state:
        return term
    points = unpacked(state["sites"])
    return sparse_twin(term, state["basis"], Sites.kind_for(points)(points, first_metric(term)))


def can_be_written_exact(term: Gp) -> bool:
    """Says whether the same call with basis='exact' would be accepted, and be the same model."""
    kernel = term.sizer.exact_kernel
    return (
        term.has_plain_inputs
        and not term.is_indexed
        and kernel is not None
        and kernel.has_stan_correlation
    )


def process_fields_of(term: Process) -> dict[str, Any]:
    """Returns the fields that every process has."""
    return {field.name: getattr(term, field.name) for field in fields(Process)}


def _shared(term: Gp) -> dict[str, Any]:
    assert term.sizer.exact_kernel is not None
    return process_fields_of(term) | {"replaced": term, "kernel": term.sizer.exact_kernel}
