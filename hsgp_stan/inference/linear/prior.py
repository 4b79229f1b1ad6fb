"""The prior of all weights together."""

from functools import cached_property

import numpy as np
from scipy import sparse

from hsgp_stan.inference.linear.blocks import block_diagonal, by_blocks
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.support.algebra.products import Matrix
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms import Term, WeightPrior
from hsgp_stan.terms.weight_prior import PrecisionPrior


class JointPrior:
    """The prior β = m + Rz of all weights, with the terms' roots along the diagonal of R.

    z is standard normal, except in a term whose prior gives a sparse precision for it.
    """

    def __init__(self, layout: WeightLayout, values: Values) -> None:
        self.layout = layout
        self.parts: dict[Term, WeightPrior] = {term: term.prior(values) for term in layout.terms}
        self.mean = layout.assembled(part.mean for part in self.parts.values())

    @cached_property
    def roots(self) -> list[Array]:
        """R as stacks of diagonal blocks: one for each core term, then each wide factor."""
        return self.layout.joined_blocks([part.root for part in self.parts.values()])

    def weights(self, standard: Array) -> Array:
        """Returns m + Rz for z of shape (weights,) or (weights, draws)."""
        return (self.mean + by_blocks(self.roots, standard).T).T

    @cached_property
    def sparse_parts(self) -> dict[Term, PrecisionPrior]:
        """The priors that are a sparse precision."""
        return {term: one for term, one in self.parts.items() if isinstance(one, PrecisionPrior)}

    def times_precision(self, standard: Array) -> Array:
        """Returns Qz for z of shape (weights,) or (weights, columns)."""
        product = standard.copy()
        for term, part in self.sparse_parts.items():
            own = self.layout.places[term.label]
            product[own] = part.times_precision(standard[own])
        return product

    def draw_weights(self, rng: np.random.Generator) -> Array:
        """Returns one draw of all weights from this prior."""
        noise, places = rng.standard_normal(self.layout.size), self.layout.places
        each = (part.standard(noise[places[term.label]]) for term, part in self.parts.items())
        return self.weights(self.layout.assembled(each))

    def root_among(self, positions: Array) -> sparse.csr_array:
        """Returns the rows and columns of R at these positions."""
        return block_diagonal(self.roots)[positions][:, positions]

    def standardized(self, term: Term, weights: Array) -> Array:
        """Returns the standard normal vector behind one term's part of a vector of all weights."""
        return self.parts[term].standardized(weights[self.layout.places[term.label]])


def times_root(matrix: Matrix, root: Array) -> Matrix:
    """Returns XR, for X of shape (rows, weights) and R as a stack of diagonal blocks."""
    if len(root) == 1:
        return matrix @ root[0]
    if sparse.issparse(matrix):
        return matrix @ block_diagonal([root])
    return by_blocks([root.mT], matrix.T).T


def times_covariance(matrix: Matrix, prior: WeightPrior) -> Matrix:
    """Returns XΣ, for X of shape (rows, weights) and one term's prior covariance Σ."""
    if prior.covariance is not None:
        return matrix @ prior.covariance
    return times_root(times_root(matrix, prior.root), prior.root.mT)
