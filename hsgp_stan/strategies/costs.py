"""The estimated cost of an effective draw.

Costs are in microseconds of the embedded engine on one core. Only their ratios matter much.
"""

import numpy as np

from hsgp_stan.linear_gaussian import Pilot
from hsgp_stan.strategies.arrangement import Arrangement, Form, size
from hsgp_stan.strategies.low_rank import informed_directions
from hsgp_stan.terms import Process, Term

_PER_PRODUCT = 5e-4
"""A multiplication and an addition in a matrix product, with their gradient."""
_WELL_KNOWN = 0.12
"""The sd of a log lengthscale up to which a map that is fitted at one value serves all."""


class Costs:
    """For the arrangements of one model."""

    def __init__(self, pilot: Pilot) -> None:
        self._pilot = pilot
        self._ranks: dict[tuple[Term, ...], int] = {}

    def __call__(self, arrangement: Arrangement) -> float:
        return self._steps(arrangement) * self._gradient(arrangement)

    def rank(self, terms: tuple[Term, ...]) -> int:
        """How many directions the data inform among the weights of these terms."""
        if terms not in self._ranks:
            self._ranks[terms] = len(informed_directions(self._pilot, terms))
        return self._ranks[terms]

    def _steps(self, arrangement: Arrangement) -> float:
        """Leapfrog steps for an effective draw."""
        if _correlated(arrangement.plain):
            return 200
        if not any(term.is_random for term in arrangement.sampled):
            return 6
        processes = [term for term in arrangement.whitened if isinstance(term, Process)]
        return 15 * max(map(self._triangular_penalty, processes), default=1)

    def _triangular_penalty(self, term: Process) -> float:
        """Where functions are redundant, which of them carry the fit changes with the lengthscale."""
        redundancy = min(term.size / max(self.rank((term,)), 1), 6)
        own = self._pilot.coordinates.slices[term.lengthscale.name]
        doubt = np.diag(self._pilot.covariance)[own].max(initial=0) / _WELL_KNOWN**2
        return 1.5 * redundancy**1.5 * (1 + doubt)

    def _gradient(self, arrangement: Arrangement) -> float:
        spec, form = arrangement.spec, arrangement.form
        integrated, followed = size(arrangement.integrated), size(arrangement.followed)
        unindexed = sum(term.size for term in arrangement.sampled if not term.block)
        cost = 5 + 0.04 * size(spec.terms)
        if form is Form.COVARIANCE:
            cost += _cholesky(spec.n_rows) + _PER_PRODUCT * spec.n_rows**2 * integrated
        elif form is Form.STATISTICS:
            repeats = 5 if _correlated(arrangement.integrated) else 1
            cost += repeats * _cholesky(integrated) + _PER_PRODUCT * unindexed**2
        else:
            cost += spec.n_rows * (0.01 + _PER_PRODUCT * unindexed)
        if followed:
            rank = self.rank(arrangement.followed)
            cost += 20 + 2 * _cholesky(rank) + followed * rank * (0.01 + _PER_PRODUCT * rank)
        cost += _PER_PRODUCT * max(unindexed - followed, 0) * size(arrangement.whitened)
        return cost + sum(_cholesky(term.size) for term in _correlated(arrangement.plain))


def _correlated(terms: tuple[Term, ...]) -> list[Term]:
    """Those whose weights have one dense covariance."""
    return [term for term in terms if term.is_random and not (term.is_diagonal or term.block)]


def _cholesky(order: int) -> float:
    return 0.025 * order**2 + 2.5e-4 * order**3
