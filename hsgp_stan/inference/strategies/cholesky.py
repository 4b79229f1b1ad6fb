"""A change of variables for correlated weights, and for the effects of a factor with many levels.

Given all earlier weights, the pilot's log likelihood of a term's is pullᵀβ - ½ βᵀHβ. For the
prior's root R, the standardized weights then have the precision I + RᵀHR, which Stan factors at
every step in `whiten_dense`. `whiten_by_level` factors H + (RRᵀ)⁻¹ for all levels at once.
These terms come last, so the other maps see the pilot with them integrated out.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.linear.blocks import block_diagonal, diagonal_blocks
from hsgp_stan.inference.linear.information import assembled
from hsgp_stan.inference.linear.iterative import conjugate_gradients
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.inference.strategies.arrangement import Arrangement
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term


@dataclass(frozen=True)
class CholeskyMap:
    """One term's constants. Its pull is `pull`, less each coupling times its terms' weights."""

    term: Term
    information: Array
    """H, as a stack of blocks: one for each level, or a single one."""
    pull: Array
    dense_terms: tuple[Term, ...]
    dense_coupling: Array
    indexed_terms: tuple[Term, ...]
    indexed_coupling: sparse.csr_array


def cholesky_maps(arrangement: Arrangement, pilot: Pilot) -> list[CholeskyMap]:
    """Computes the constants of each term's map, in the order in which Stan applies them."""
    layout, mean = pilot.layout, pilot.conditional.mean
    earlier = [term for term in arrangement.sampled if term not in arrangement.cholesky]
    ordered, maps = _in_order(arrangement.cholesky), []
    everything = np.arange(layout.size)
    for at, term in enumerate(ordered):
        later = (*ordered[at + 1 :], *arrangement.by_level)
        quadratic = pilot.quadratic if term.indexed_by else without(pilot, later)
        own, whole = (
            layout.by_level(term).ravel(),
            quadratic.information.among(everything),
        )
        rows, pull, held = whole[own], quadratic.shift[own], arrangement.integrated
        if term.indexed_by:
            # Integrating another factor out would tie this one's levels together, and gains little.
            held += tuple(other for other in later if other.indexed_by != term.indexed_by)
            if alike := tuple(other for other in later if other not in held):
                gone, spread = _within_levels(pilot, alike, whole)
                gain = rows[:, gone] @ spread
                rows, pull = rows - gain @ whole[gone], pull - gain @ quadratic.shift[gone]
        fixed = layout.positions(held)
        indexed = tuple(other for other in earlier if other.block and not term.has_sparse_prior)
        others = tuple(other for other in earlier if other not in indexed)
        maps.append(
            CholeskyMap(
                term,
                _semidefinite(diagonal_blocks(rows[:, own], term.block or term.size)),
                pull - rows[:, fixed] @ mean[fixed],
                others,
                rows[:, layout.positions(others)].toarray(),
                indexed,
                rows[:, layout.positions(indexed)],
            )
        )
        earlier.append(term)
    return maps


def without(pilot: Pilot, terms: tuple[Term, ...]) -> Quadratic:
    """Returns the pilot's quadratic with these terms integrated out, and zeros in their places."""
    if not terms:
        return pilot.quadratic
    layout, quadratic = pilot.layout, pilot.quadratic
    others = [term for term in layout.terms if term not in terms]
    gone, kept = layout.positions(terms), layout.positions(others)
    whole = quadratic.information.among(np.arange(layout.size))
    root = pilot.conditional.prior.root_among(gone)
    coupling = root.T @ np.column_stack([whole[gone][:, kept].toarray(), quadratic.shift[gone]])
    explained = coupling[:, :-1].T @ _solved(pilot, terms, root, whole[gone][:, gone], coupling)
    shift, reduced = np.zeros(layout.size), whole[kept][:, kept].toarray() - explained[:, :-1]
    shift[kept] = quadratic.shift[kept] - explained[:, -1]
    spans = (slice(*ends) for ends in pairwise(np.cumsum([0, *(term.size for term in others)])))
    places = zip((layout.places[term.label] for term in others), spans, strict=True)
    parts = ((a, b, reduced[i, j]) for (a, i), (b, j) in combinations_with_replacement(places, 2))
    return Quadratic(assembled(layout, parts), shift, quadratic.sigma)


def _within_levels(
    pilot: Pilot, terms: tuple[Term, ...], whole: sparse.csr_array
) -> tuple[Array, sparse.csr_array]:
    """Returns the positions of some terms of one factor, and their covariance given all others."""
    order = np.hstack([pilot.layout.by_level(term) for term in terms])
    k, positions = order.shape[1], order.ravel()
    root = diagonal_blocks(pilot.conditional.prior.root_among(positions), k)
    precision = np.eye(k) + root.mT @ diagonal_blocks(whole[positions][:, positions], k) @ root
    return positions, block_diagonal([root @ np.linalg.solve(precision, root.mT)])


def _solved(
    pilot: Pilot,
    terms: tuple[Term, ...],
    root: sparse.csr_array,
    information: sparse.csr_array,
    right: Array,
) -> Array:
    """Solves with Q + RᵀHR: directly, or by iteration if only indexed terms take part."""
    prior = sparse.block_diag([pilot.conditional.prior.parts[term].precision for term in terms])
    if not all(term.block for term in terms):
        dense = root.toarray()
        return cho_solve(cho_factor(prior.toarray() + dense.T @ (information @ dense)), right)
    precision = sparse.csr_array(prior + root.T @ information @ root)
    diagonal = np.abs(precision.diagonal())[:, None]
    return conjugate_gradients(precision.__matmul__, right, lambda residual: residual / diagonal)


def _in_order(terms: tuple[Term, ...]) -> list[Term]:
    return sorted(terms, key=lambda term: (term.indexed_by is not None, term.size))


def _semidefinite(blocks: Array) -> Array:
    """Removes any negative curvature, which would leave no Cholesky factor at a large sd."""
    bends, axes = np.linalg.eigh(blocks)
    return (axes * np.maximum(bends, 0)[:, None]) @ axes.mT
