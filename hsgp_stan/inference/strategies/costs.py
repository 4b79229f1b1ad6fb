"""The estimated seconds of an effective draw: its leapfrog steps times their gradients."""

import numpy as np

from hsgp_stan.inference.costs import (
    OPERATION,
    STAN_LOOKUP,
    STAN_PRODUCT,
    STAN_STATEMENT,
    stan_cholesky,
    stan_regressions,
)
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.strategies.arrangement import Arrangement, Form, size
from hsgp_stan.inference.strategies.by_level import kinds_of_level, level_positions
from hsgp_stan.inference.strategies.low_rank import informed_directions
from hsgp_stan.inference.strategies.serial import lagged_entries
from hsgp_stan.spec import Spec
from hsgp_stan.terms import Term

_UNFOLLOWED = 8.0
"""The factor on the steps where no map follows a direction that the data inform."""
_WELL_KNOWN = 0.12
"""The sd of a log lengthscale up to which a map that is fitted at one value serves all."""


class Costs:
    """An estimator of the time that an effective draw takes, for any arrangement of one model."""

    def __init__(self, pilot: Pilot) -> None:
        self._pilot = pilot
        self._ranks: dict[tuple[Term, ...], int] = {}
        self._kinds: dict[tuple[Term, ...], int] = {}

    def __call__(self, arrangement: Arrangement) -> float:
        return self._steps(arrangement) * self._gradient(arrangement)

    @staticmethod
    def of_dense_metric(parameters: int) -> float:
        """Returns what a dense metric adds to a draw: products at each step, and one factor."""
        return 15 * 1.5 * STAN_PRODUCT * parameters**2 + 8 * OPERATION * parameters**3 / 3

    def rank(self, terms: tuple[Term, ...]) -> int:
        """Returns how many directions the data inform among the weights of these terms."""
        if terms not in self._ranks:
            self._ranks[terms] = len(informed_directions(self._pilot, terms, self._pilot.quadratic))
        return self._ranks[terms]

    def _steps(self, arrangement: Arrangement) -> float:
        """Estimates the leapfrog steps for an effective draw."""
        if any(term.is_random for term in arrangement.plain):
            return 200
        if not any(term.is_random for term in arrangement.sampled):
            return 6
        penalties = [1.0, *map(self.triangular_penalty, arrangement.triangular)]
        if arrangement.integrated:
            # All levels of a factor can then move together as far as their prior lets them.
            grouped = (term for term in arrangement.sampled if term.indexed_by)
            penalties += (self._strongest_signal(term) for term in grouped)
        if arrangement.spec.likelihood.family.level_of(1).any():
            # No map follows the thresholds, which move with the level of the predictor.
            penalties.append(_UNFOLLOWED)
        return 15 * max(penalties)

    def triangular_penalty(self, term: Term) -> float:
        """Estimates how many times more steps a term needs by the triangular than the low-rank map.

        Where functions are redundant, which of them carry the fit changes with the lengthscale.
        That matters only as far as the data outweigh the prior.
        """
        pilot = self._pilot
        if not term.lengthscales:
            return 1
        redundancy = min(term.size / max(self.rank((term,)), 1), 6)
        variances, slices = np.diag(pilot.covariance), pilot.coordinates.slices
        widest = max(variances[slices[p.name]].max(initial=0) for p in term.lengthscales)
        doubt = widest / _WELL_KNOWN**2
        return min(1.5 * redundancy**1.5 * (1 + doubt), 1 + self._strongest_signal(term))

    def _strongest_signal(self, term: Term) -> float:
        """Returns the largest ratio of a weight's prior sd to the sd that the data leave it."""
        pilot, own = self._pilot, self._pilot.layout.places[term.label]
        precision = np.abs(pilot.quadratic.information.diagonal[own])
        return float(np.max(pilot.generous_scale[own] * np.sqrt(precision)))

    def _of_levels(self, terms: tuple[Term, ...], others: int) -> float:
        """Estimates the cost of a factor for each kind of level, and of a solve for each level."""
        positions = level_positions(self._pilot, terms)
        if terms not in self._kinds:
            self._kinds[terms] = len(
                kinds_of_level(self._pilot.quadratic.information, positions)[0]
            )
        levels, k = positions.shape
        return (
            (k**3 / 6 + k**2) * _of_vectors(self._kinds[terms])
            + k**2 * _of_vectors(levels)
            + STAN_PRODUCT * positions.size * others
        )

    def _gradient(self, arrangement: Arrangement) -> float:
        spec, form = arrangement.spec, arrangement.form
        integrated, low_rank = size(arrangement.integrated), size(arrangement.low_rank)
        unindexed = sum(term.size for term in arrangement.sampled if not term.block)
        cost = STAN_STATEMENT * (5 + 0.04 * size(spec.terms))
        if form is Form.COVARIANCE:
            cost += stan_cholesky(spec.n_rows) + STAN_PRODUCT * spec.n_rows**2 * integrated
        elif form in (Form.STATISTICS, Form.STAND_IN):
            repeats = 5 if _correlated(arrangement.integrated) else 1
            cost += repeats * stan_cholesky(integrated) + STAN_PRODUCT * unindexed**2
            indexed = size(arrangement.sampled) - unindexed
            cost += indexed * min(STAN_PRODUCT * indexed, 2 * STAN_LOOKUP * unindexed)
            cost += STAN_PRODUCT * indexed * integrated
        else:
            products = unindexed + integrated**2 / 2
            cost += (
                stan_cholesky(integrated) + spec.n_rows * STAN_PRODUCT * products + _of_rows(spec)
            )
        if arrangement.by_level:
            cost += self._of_levels(arrangement.by_level, unindexed)
        if spec.errors and form is Form.STATISTICS:
            cost += STAN_PRODUCT * lagged_entries(spec)
        if low_rank:
            rank = self.rank(arrangement.low_rank)
            cost += (
                10 * STAN_STATEMENT
                + 1.5 * stan_cholesky(rank)
                + STAN_PRODUCT * low_rank * rank**2 / 2
            )
        cost += STAN_PRODUCT * max(unindexed - low_rank, 0) * size(arrangement.triangular)
        for term in arrangement.cholesky:
            cost += STAN_PRODUCT * term.size * unindexed
            if term.has_sparse_prior:
                cost += stan_regressions(term.size, term.ties)
                continue
            cost += (
                STAN_LOOKUP * term.size * (5 + term.block**2)
                if term.block
                else 4 * stan_cholesky(term.size)
            )
        return cost


def _of_vectors(length: int) -> float:
    """Estimates what one statement on vectors of this length costs within a function's loop."""
    return 0.2 * STAN_STATEMENT + 0.5 * STAN_LOOKUP * length


def _of_rows(spec: Spec) -> float:
    """Estimates what the family's own statements cost for all rows."""
    form, sources = spec.likelihood.family.stan, spec.response.sources
    is_truncated = bool(sources.keys() & {"lower_bound", "upper_bound"})
    tails = sum(spec.censored.values()) + spec.n_rows * is_truncated
    is_fused = form.glm is not None and not tails and "weights" not in sources
    statements = spec.n_rows * (0.015 if is_fused else 0.06) + tails * (
        0.05 if form.vectorised else 5
    )
    return STAN_STATEMENT * statements


def _correlated(terms: tuple[Term, ...]) -> list[Term]:
    """Returns the terms whose weights have one dense prior covariance."""
    return [
        term
        for term in terms
        if term.is_random and not (term.has_independent_weights or term.block)
    ]
