"""The exact process that an approximate one stands for."""

from dataclasses import fields

import pandas as pd

from hsgp_stan.gp.bases.exact.term import ExactGp, sites_of
from hsgp_stan.gp.process import Process, distinct_rows
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.arrays import Array


def distinct_sites(term: Process, frame: pd.DataFrame) -> Array:
    """Returns the distinct pairs of inputs and level among these rows."""
    return distinct_rows(sites_of(term.locate(frame)))[0]


def exact_twin(term: Gp, sites: Array) -> ExactGp:
    """Returns the exact process at these sites, with the term's hyperparameters and label."""
    kernel = term.sizer.exact_kernel
    assert kernel is not None
    shared = {field.name: getattr(term, field.name) for field in fields(Process)}
    shared["replaced"] = term
    return ExactGp(**shared, kernel=kernel, sites=sites)


def can_be_written_exact(term: Gp) -> bool:
    """Says whether the same call with basis='exact' would be accepted, and be the same model."""
    kernel = term.sizer.exact_kernel
    return (
        term.has_plain_inputs
        and not term.is_indexed
        and kernel is not None
        and kernel.has_stan_correlation
    )
