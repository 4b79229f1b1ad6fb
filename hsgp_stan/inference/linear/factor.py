"""Chooses the cheapest solver for a prior and a quadratic."""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.inference.linear.crossed import Crossed
from hsgp_stan.inference.linear.design import ByRows
from hsgp_stan.inference.linear.effort import prefers_summary
from hsgp_stan.inference.linear.in_rows import InRows
from hsgp_stan.inference.linear.in_sparse import InSparse
from hsgp_stan.inference.linear.in_weights import InWeights
from hsgp_stan.inference.linear.information import Summed
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.pattern import pattern_of
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.support.algebra.products import Matrix, rows_scaled
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term

_MOST_OPERATIONS = 3e9
"""The work up to which crossed factors get a sparse factor: that of 2,000 dense weights."""
_ROUNDING = 1e-7
"""The negative curvature, as a share of the largest, that numerical derivatives can leave."""


def factor(prior: JointPrior, quadratic: Quadratic) -> Conditional:
    """Returns the normal posterior of the weights, or raises `LinAlgError` if there is none."""
    layout, information = prior.layout, quadratic.information
    # The weights can take the negative curvature and the extreme precision that the rows cannot.
    with suppress(np.linalg.LinAlgError):
        if isinstance(information, ByRows):
            return InRows(prior, quadratic, root_of_rows(layout, information))
        if prefers_summary(layout):
            return InRows(prior, quadratic, root_of_sums(layout, information.summed))
    if layout.is_by_level:
        return InWeights(prior, quadratic)
    is_exact = (
        layout.ties_within_factors
        or pattern_of(prior, information.summed).analysis.operations <= _MOST_OPERATIONS
    )
    return (InSparse if is_exact else Crossed)(prior, quadratic)


def root_of_rows(layout: WeightLayout, information: ByRows) -> dict[Term, Matrix]:
    """Returns each term's columns of G = √W Φ, for which H = GᵀG."""
    blocks = np.moveaxis(information.curvature, -1, 0)
    bends, axes = (blocks[:, 0], np.ones(blocks.shape))
    if blocks.shape[1] > 1:
        bends, axes = np.linalg.eigh(blocks)
    roots, columns = axes * _root_of_curvature(bends)[:, None], dict[Term, Matrix]()
    for term in layout.terms:
        p, _, matrix = information.design.by_label[term.label]
        each = [rows_scaled(matrix, scale) for scale in roots[:, p].T]
        stack = sparse.vstack if sparse.issparse(matrix) else np.vstack
        columns[term] = each[0] if len(each) == 1 else stack(each)
    return columns


def root_of_sums(layout: WeightLayout, information: Summed) -> dict[Term, Matrix]:
    """Returns each term's columns of a G with H = GᵀG, and at most a row for each weight.

    Each row of the data touches one site of an exact GP, so the largest one's block of H is a
    diagonal D. With its ties X to the other weights, G = [[√D, X / √D], [0, √(H_oo - XᵀX / D)]].
    """
    exact = max((term for term in layout.terms if term.is_exact), key=lambda term: term.size)
    core, own = information.core, layout.places[exact.label]
    others = layout.positions(term for term in layout.terms if term is not exact)
    if np.count_nonzero(core[own, own]) > np.count_nonzero(np.diag(core)[own]):
        raise np.linalg.LinAlgError("The sites are tied to each other.")
    root = _root_of_curvature(np.diag(core)[own])
    ties = core[own, others] / np.where(root > 0, root, np.inf)[:, None]
    unit = np.sqrt(np.abs(np.diag(core)[others])).clip(min=1e-150)
    rest = (core[np.ix_(others, others)] - ties.T @ ties) / unit / unit[:, None]
    rows = np.zeros((exact.size + len(others), len(others)))
    rows[: exact.size] = ties
    if len(others):
        upper, pivots, rank, _ = lapack.dpstrf(rest, tol=1e-14)
        rows[exact.size :][:rank, pivots - 1] = np.triu(upper[:rank])
        if np.abs(rows[exact.size :].T @ rows[exact.size :] - rest).max() > _ROUNDING:
            raise np.linalg.LinAlgError("The information is not positive semidefinite.")
        rows[exact.size :] *= unit
    columns: dict[Term, Matrix] = {}
    for term in layout.terms:
        place = np.searchsorted(others, layout.positions([term]))
        on_sites = sparse.diags_array(root, shape=(len(rows), exact.size), format="csr")
        columns[term] = on_sites if term is exact else rows[:, place]
    return columns


def _root_of_curvature(bends: Array) -> Array:
    if not bends.min() >= -_ROUNDING * bends.max():
        raise np.linalg.LinAlgError("Some curvature is negative.")
    return np.sqrt(np.maximum(bends, 0))
