"""The sparse solver: for several wide factors, and for priors that are a sparse precision."""

from functools import cached_property

import numpy as np
from scipy import sparse

from hsgp_stan.inference.linear.blocks import block_diagonal, by_blocks
from hsgp_stan.inference.linear.conditional import Linearised
from hsgp_stan.inference.linear.in_weights import InWeights
from hsgp_stan.inference.linear.information import Summed
from hsgp_stan.inference.linear.iterative import conjugate_gradients
from hsgp_stan.inference.linear.pattern import pattern_of
from hsgp_stan.support.algebra.cholesky import SparseCholesky
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.memory import check_memory
from hsgp_stan.terms import Term, WeightPrior
from hsgp_stan.terms.weight_prior import PrecisionPrior

_COPIES = 3
"""The arrays of a factor's size that a solve needs: itself, its inverse, and work space."""


class InSparse(InWeights):
    """The posterior by a sparse factor of the wide precision S = Q + RᵀHR.

    Q is the prior precision of z, which is the identity for a term that gives none.
    """

    _wide: SparseCholesky

    def degrees_of_freedom(self, term: Term) -> float:
        if (part := self.prior.sparse_parts.get(term)) is None:
            return super().degrees_of_freedom(term)
        return term.size - float(
            part.precisions @ _by_row(self._contrasted[term], part.coefficients)
        )

    def with_prior(self, term: Term, other: PrecisionPrior, solved: Array) -> Array:
        own, part = self.layout.places[term.label], self.prior.sparse_parts[term]

        def change(z: Array) -> Array:
            """Returns L⁻¹(Q' - Q)z."""
            product = np.zeros_like(z)
            product[own] = other.times_precision(z[own]) - part.times_precision(z[own])
            return self._standard_forward(product)

        move = conjugate_gradients(
            lambda u: u + change(self._backward(u)), change(solved), accuracy=3e-3
        )
        return solved - by_blocks(self.prior.roots, self._backward(move))

    def _by_spread(self, term: Term, move: Array, dual: Array) -> Linearised:
        """Uses ½ log |Q| - ½ tr QE, for E = C + zzᵀ + Cg zᵀ + z gᵀC, to first order in U and w.

        Q itself would lose its digits where two weights are nearly equal.
        """
        if (part := self.prior.sparse_parts.get(term)) is None:
            return super()._by_spread(term, move, dual)
        z, columns = self._standard_mean[self.layout.places[term.label]], part.links.columns
        seen, moved = ((part.contrasts @ one)[:, None] for one in (z, move))
        second = self._contrasted[term] + (seen + moved) * z[columns] + seen * move[columns]
        squares = _by_row(second, part.coefficients)

        def linear(other: WeightPrior) -> Array:
            assert isinstance(other, PrecisionPrior)
            change = (other.precisions - part.precisions) @ squares
            change += 2 * part.precisions @ _by_row(second, other.coefficients - part.coefficients)
            return (other.log_determinant - change) / 2 / term.size

        return linear

    def _factor_wide(self, information: Summed) -> SparseCholesky:
        self._pattern, layout = pattern_of(self.prior, information), self.layout
        check_memory(
            _COPIES * self._pattern.analysis.n_entries,
            f"The sparse factor of {', '.join(self._pattern.labels)}",
            "Give a GP fewer neighbours= or fewer distinct points, or fit parts of the data apart.",
        )
        root, is_white = block_diagonal(self._wide_roots), np.ones(layout.size)
        is_white[layout.positions(self.prior.sparse_parts)] = 0
        entries = self._pattern.analysis.entries(
            sparse.diags_array(is_white[self._n_core :]) + root.T @ information.wide @ root
        )
        for term, part in self.prior.sparse_parts.items():
            self._pattern.add_precision(term.label, part, entries)
        return self._pattern.analysis.factor(entries)

    @cached_property
    def _standard_mean(self) -> Array:
        """The mean of z, refined once: close points leave Q with few of its digits."""
        z = self._backward(self._whitened(self.quadratic.slope_at(self.prior.mean)))
        if not self.prior.sparse_parts:
            return z
        slope = by_blocks(self._transposed, self.quadratic.slope_at(self.prior.weights(z)))
        return z + self._backward(self._standard_forward(slope - self.prior.times_precision(z)))

    @cached_property
    def _contrasted(self) -> dict[Term, Array]:
        """For each sparse prior, UC where U has its coefficients."""
        products = {}
        for term, part in self.prior.sparse_parts.items():
            own = self._pattern.contrasts_times(term.label, part, self._wide.selected_inverse)
            through = self._through_core[self.layout.places[term.label] - self._n_core]
            seen = part.contrasts @ through
            for a, columns in enumerate(part.links.columns.T):
                own[:, a] += _by_row(seen, through[columns])
            products[term] = own
        return products


def _by_row(first: Array, second: Array) -> Array:
    return np.einsum("ra,ra->r", first, second)
