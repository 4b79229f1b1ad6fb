"""A change of variables for correlated weights, and for the effects of a factor with many levels.

Given all earlier weights, the pilot's log likelihood of a term's is pullᵀβ - ½ βᵀHβ. For the
prior's root R, the standardized weights then have the precision I + RᵀHR, which Stan factors at
every step: as one matrix in `whiten_dense`, or for all levels at once in `whiten_by_level`.
These terms come last, so the other maps see the pilot with them integrated out.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.linear.blocks import block_diagonal, diagonal_blocks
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
        later = tuple(ordered[at + 1 :])
        quadratic = pilot.quadratic if term.indexed_by else without(pilot, later)
        own, whole = (
            layout.positions([term])[term.by_level_order],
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
        indexed = tuple(other for other in earlier if other.block)
        others = tuple(other for other in earlier if not other.block)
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
    gone = layout.positions(terms)
    kept = np.setdiff1d(np.arange(layout.size), gone)
    whole = quadratic.information.among(np.arange(layout.size))
    root = _root(pilot, terms)
    coupling = root.T @ np.column_stack([whole[gone][:, kept].toarray(), quadratic.shift[gone]])
    explained = coupling[:, :-1].T @ _solved(terms, root, whole[gone][:, gone], coupling)

    shift, core = np.zeros(layout.size), kept[kept < layout.n_core]
    shift[kept] = quadratic.shift[kept] - explained[:, -1]
    reduced = whole[kept][:, kept].toarray() - explained[:, :-1]
    columns = np.zeros((layout.size, layout.n_core))
    columns[np.ix_(kept, core)] = reduced[:, : len(core)]
    entries = sparse.coo_array(reduced[len(core) :, len(core) :])
    places = kept[len(core) :] - layout.n_core
    shape = (layout.size - layout.n_core,) * 2
    wide = sparse.csr_array((entries.data, (places[entries.row], places[entries.col])), shape)
    information = layout.information(columns[: layout.n_core], columns[layout.n_core :], wide)
    return Quadratic(information, shift, quadratic.sigma)


def _within_levels(
    pilot: Pilot, terms: tuple[Term, ...], whole: sparse.csr_array
) -> tuple[Array, sparse.csr_array]:
    """Returns the positions of some terms of one factor, and their covariance given all others."""
    layout = pilot.layout
    in_terms, order = layout.positions(terms), np.argsort(layout.positions(terms))
    if terms[0] not in layout.wide:
        levels = np.concatenate([np.arange(term.size) // (term.block or 1) for term in terms])
        order = np.argsort(levels, kind="stable")
    k, positions = sum(term.block or 1 for term in terms), in_terms[order]
    root = diagonal_blocks(_root(pilot, terms)[order][:, order], k)
    precision = np.eye(k) + root.mT @ diagonal_blocks(whole[positions][:, positions], k) @ root
    return positions, block_diagonal([root @ np.linalg.solve(precision, root.mT)])


def _root(pilot: Pilot, terms: tuple[Term, ...]) -> sparse.csr_array:
    """Returns the root of these terms' prior covariance, one term after another."""
    roots = dict(zip(pilot.layout.terms, pilot.conditional.prior.term_roots, strict=True))
    return block_diagonal([roots[term] for term in terms])


def _solved(
    terms: tuple[Term, ...], root: sparse.csr_array, information: sparse.csr_array, right: Array
) -> Array:
    """Solves with I + RᵀHR: directly, or by iteration if only indexed terms take part."""
    if not all(term.block for term in terms):
        dense = root.toarray()
        return cho_solve(cho_factor(np.eye(len(right)) + dense.T @ (information @ dense)), right)
    precision = sparse.csr_array(sparse.eye_array(len(right)) + root.T @ information @ root)
    diagonal = np.abs(precision.diagonal())[:, None]
    return conjugate_gradients(precision.__matmul__, right, lambda residual: residual / diagonal)


def _in_order(terms: tuple[Term, ...]) -> list[Term]:
    return sorted(terms, key=lambda term: (term.indexed_by is not None, term.size))


def _semidefinite(blocks: Array) -> Array:
    """Removes any negative curvature, which would leave no Cholesky factor at a large sd."""
    bends, axes = np.linalg.eigh(blocks)
    return (axes * np.maximum(bends, 0)[:, None]) @ axes.mT
