"""The sparse solver: for several wide factors, and for priors that are a sparse precision."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from hsgp_stan.inference.linear.blocks import block_diagonal
from hsgp_stan.inference.linear.conditional import Linearised
from hsgp_stan.inference.linear.dissection import Elimination
from hsgp_stan.inference.linear.in_weights import InWeights
from hsgp_stan.inference.linear.information import Summed
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.inference.linear.supernodal import SupernodalCholesky
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term

_analysed: WeakKeyDictionary[WeightLayout, tuple[sparse.csr_array, Elimination]] = (
    WeakKeyDictionary()
)
"""For each layout, the last links between its levels, and their analysis."""


class InSparse(InWeights):
    """The posterior by a supernodal factor of the wide precision S = Q + RᵀHR.

    Q is the prior precision of z, which is the identity for a term that gives none.
    """

    _wide: SupernodalCholesky

    def degrees_of_freedom(self, term: Term) -> float:
        precision = self.prior.parts[term].precision
        if precision is None:
            return super().degrees_of_freedom(term)
        return term.size - float((self._covariance_on(term, precision) * precision).sum())

    def _by_spread(self, term: Term, move: Array, dual: Array) -> Linearised:
        """Uses the derivative ½ (Q⁻¹ - C - zzᵀ) - Cg zᵀ by a sparse precision Q."""
        precision = self.prior.parts[term].precision
        if precision is None:
            return super()._by_spread(term, move, dual)
        z = self._standard_mean[self.layout.places[term.label]]
        covariance = self._covariance_on(term, precision)
        return lambda prior: (
            (prior.log_determinant / term.size - (covariance * prior.precision).sum(axis=1)) / 2
            - (z / 2 + move) * (prior.precision @ z)
        )

    def _factor_wide(self, information: Summed) -> SupernodalCholesky:
        root = block_diagonal(self._wide_roots)
        precision = _prior_precision(self.prior) + root.T @ information.wide @ root
        return SupernodalCholesky(elimination_of(self.prior, information), precision)

    def _covariance_on(self, term: Term, pattern: sparse.csr_array) -> sparse.csr_array:
        """Returns the entries of a term's block of A⁻¹ at which the pattern has one."""
        entries, place = pattern.tocoo(), self.layout.places[term.label] - self._n_core
        i, j = place[entries.row], place[entries.col]
        values = self._wide.inverse_at(i, j)
        for column in self._through_core.T:
            values += column[i] * column[j]
        return sparse.csr_array((values, (entries.row, entries.col)), pattern.shape)


def elimination_of(prior: JointPrior, information: Summed) -> Elimination:
    """Returns the analysis of the wide precision, which serves all hyperparameters."""
    assert information.between is not None
    links = sparse.csr_array(abs(information.between) + abs(_prior_precision(prior)) > 0)
    known = _analysed.get(prior.layout)
    if known is None or (known[0] != links).nnz:
        within = block_diagonal([np.ones(stack.shape) for stack in information.blocks])
        known = _analysed[prior.layout] = links, Elimination(within @ links @ within)
    return known[1]


def _prior_precision(prior: JointPrior) -> sparse.csr_array:
    layout = prior.layout
    given = (prior.parts[factor.terms[0]].precision for factor in layout.factors)
    each = [
        sparse.eye_array(factor.levels * factor.block) if precision is None else precision
        for factor, precision in zip(layout.factors, given, strict=True)
    ]
    return sparse.csr_array(sparse.block_diag(each))
