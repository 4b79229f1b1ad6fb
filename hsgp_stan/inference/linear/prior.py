"""The prior of all weights together."""

from functools import cached_property

import numpy as np
from scipy import sparse

from hsgp_stan.inference.linear.blocks import block_diagonal, by_blocks
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms import Term, WeightPrior
from hsgp_stan.terms.term import Matrix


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

    def root_among(self, positions: Array) -> sparse.csr_array:
        """Returns the rows and columns of R at these positions."""
        return block_diagonal(self.roots)[positions][:, positions]

    def standardized(self, term: Term, weights: Array) -> Array:
        """Returns one term's z = R⁻¹(β - m), for a vector β of all weights."""
        root, own = self.parts[term].root, self.layout.places[term.label]
        return np.linalg.solve(root, (weights - self.mean)[own].reshape(len(root), -1, 1)).ravel()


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
