"""Expectation propagation: the quadratic that suits the weights' whole posterior, not its mode.

Each row's site is set so that the row's normal marginal has the mean and variance that its true
likelihood would give it (Minka, *Expectation propagation for approximate Bayesian inference*). All
sites are updated at once, and found again at each set of hyperparameters.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hsgp_stan.inference import costs
from hsgp_stan.inference.likelihood.past_sites import PastSites
from hsgp_stan.inference.likelihood.row_design import RowDesign
from hsgp_stan.inference.likelihood.row_likelihood import Expansion, RowLikelihood
from hsgp_stan.inference.likelihood.step import SHARES
from hsgp_stan.inference.likelihood.tilted import Tilted, quadrature
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.inference.linear.effort import largest_factor, seconds_to_solve
from hsgp_stan.inference.linear.factor import factor
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.support.arrays import Array, Values

_SETTLED = 0.05
"""What a further sweep may change, as a Kullback-Leibler divergence summed over all rows.

The log marginal likelihood is stationary in the sites, so that its error is no larger.
"""
_MOST_SWEEPS = 30
"""From predicted sites it seldom takes more than one, and from a cold start under ten."""


class Sweep(NamedTuple):
    """The posterior under some sites, and what the rows make of it."""

    conditional: Conditional
    sites: Expansion
    """The sites, expanded about the posterior mean of the predictors."""
    variances: Array
    """The posterior variances of the predictors that vary, of shape (P, rows)."""
    tilted: Tilted
    matched: Expansion
    error: float
    """About the divergence between this posterior and that under the `matched` sites."""

    @property
    def is_settled(self) -> bool:
        return self.error < _SETTLED

    @property
    def log_marginal(self) -> float:
        """Σ log E_q exp(ℓ - t) - ½ (μ - m)ᵀΣ⁻¹(μ - m) - ½ log |I + ΣH|, for t(μ) = 0."""
        found = self.conditional
        penalty = found.pull @ (found.mean - found.prior.mean) + found.log_determinant
        return float(self.tilted.log_mass.sum() - penalty / 2)


class Missed(NamedTuple):
    """What settled sites leave out, because skewed rows are correlated."""

    variance: Array
    """The share of variance that each row's draws lack, of shape (P, rows)."""
    log_marginal: float
    """What the log marginal likelihood lacks."""


class Propagation:
    """Expectation propagation for one model in memory.

    It starts from the sites that `past` predicts, and at first from Laplace's about these `weights`
    and `values`.
    """

    def __init__(
        self,
        layout: WeightLayout,
        frame: pd.DataFrame,
        weights: Array,
        values: Values,
        past: PastSites,
        merges_rows: bool = True,
    ) -> None:
        spec, self._layout, self._past = layout.spec, layout, past
        self._rows = RowLikelihood(spec, frame, merges_rows)
        self._design = RowDesign(layout, self._rows.frame)
        varying = {term.predictor for term in spec.terms if term.is_random} or spec.means
        self._free = np.flatnonzero([name in varying for name in spec.predictors])
        eta, constants = self._design.predictors(weights), spec.linked_constants(values)
        self._first = self._of_all(
            _among(self._rows.expand(eta, constants).concave(), self._free), eta
        )

    @property
    def seconds(self) -> float:
        """An estimate of the time for one set of hyperparameters, which takes about one sweep."""
        nodes, layout = len(quadrature(len(self._free))[1]), self._layout
        algebra = 2 * costs.gram(len(self._rows.frame), largest_factor(layout))
        return seconds_to_solve(layout) + algebra + nodes * layout.spec.n_rows * costs.LIKELIHOOD

    def settled(self, values: Values) -> Sweep:
        """Updates the sites until they settle, with shorter steps whenever the error grows."""
        prior, shares = JointPrior(self._layout, values), iter(SHARES)
        start = self._past.predicted(values) or self._first
        sweep, share = self._sweep(prior, start, values), next(shares)
        for _ in range(_MOST_SWEEPS):
            if sweep.is_settled:
                self._past.add(values, sweep.matched)
                break
            last, sweep = (
                sweep,
                self._sweep(prior, sweep.sites.towards(sweep.matched, share), values),
            )
            if not sweep.error < last.error:
                share = next(shares, share)
                sweep = sweep if np.isfinite(sweep.error) else last
        return sweep

    def given(
        self, values: Values, rng: np.random.Generator
    ) -> tuple[float, Callable[[int], Array]]:
        """Returns the log marginal likelihood, and what draws the weights with their rows' skew."""
        sweep = self.settled(values)

        def draw(count: int) -> Array:
            deviations = sweep.conditional.draw_deviations(count, rng)
            moves = self._moves(sweep, np.add(*sweep.tilted.pulls(self._seen(deviations))))
            return sweep.conditional.mean[:, None] + deviations + moves

        return sweep.log_marginal, draw

    def missed(self, sweep: Sweep, count: int, rng: np.random.Generator) -> Missed:
        """Estimates from some draws what the sites miss, to leading order in their skew.

        Each site is right by itself, but skewed sites i ≠ j add ½ Σ γᵢγⱼ ρᵣᵢρᵣⱼ ρᵢⱼ² to the
        variance of row r and Σ γᵢγⱼ ρᵢⱼ³ / 12 to the log marginal, for the correlations ρ (Opper,
        Paquet and Winther, *Perturbative corrections for approximate inference in Gaussian latent
        variable models*). The first is nine times the covariances between the rows' moves for
        skew, of which the draws have one. The second is 3/2 of those between one row's pull and
        another's move. Random signs remove both kinds, and leave each row's own part.
        """
        skew = sweep.tilted.pulls(self._seen(sweep.conditional.draw_deviations(count, rng)))[1]
        squares, products = [], []
        for pulls in (skew, skew * rng.choice([-1, 1], skew.shape[1:])):
            moves = self._seen(self._moves(sweep, pulls))
            squares.append(np.mean(moves**2, axis=1))
            products.append(float(np.sum(pulls * moves)) / count)
        variance = 8 * (squares[0] - squares[1]) / sweep.variances
        return Missed(variance, 1.5 * (products[0] - products[1]))

    def _seen(self, deviations: Array) -> Array:
        """Returns Φ times columns of weights, for the predictors that vary: (P, columns, rows)."""
        return self._design.times(deviations.T)[self._free]

    def _moves(self, sweep: Sweep, pulls: Array) -> Array:
        """Returns CΦᵀ pulls. All weights follow each row by regression, and the moves add up."""
        whole = np.zeros((len(sweep.sites.eta), *pulls.shape[1:]))
        whole[self._free] = pulls
        return sweep.conditional.solve(self._design.transposed_times(whole).T)

    def _sweep(self, prior: JointPrior, sites: Expansion, values: Values) -> Sweep:
        conditional, free = factor(prior, self._design.quadratic(sites)), self._free
        eta, constants = (
            self._design.predictors(conditional.mean),
            prior.layout.spec.linked_constants(values),
        )
        sites = replace(sites, eta=eta, slope=sites.slope_at(eta))
        covariance = self._design.covariance(conditional)[np.ix_(free, free)]
        # A row that no weight reaches gets the derivatives of its likelihood, by small differences.
        variances = np.einsum("ppi->pi", covariance)
        variances += (self._rows.steps(eta, constants)[free] / 64) ** 2

        def log_likelihood(moved: Array) -> Array:
            whole = [*np.broadcast_to(eta[:, None], (len(eta), *moved.shape[1:]))]
            for p, own in zip(free, moved, strict=True):
                whole[p] = own
            return self._rows.log_likelihood(whole, constants)

        tilted = Tilted(_among(sites, free), covariance, log_likelihood)
        matched = self._of_all(tilted.matched, eta)
        pull = self._design.transposed_times(matched.slope - sites.slope)
        error = pull @ conditional.solve(pull) / 2 + tilted.change_of_precision / 4
        return Sweep(conditional, sites, variances, tilted, matched, float(error))

    def _of_all(self, sites: Expansion, eta: Array) -> Expansion:
        """Returns sites of the predictors that vary as sites of all predictors."""
        slope, curvature = np.zeros_like(eta), np.zeros((len(eta), *eta.shape))
        slope[self._free], curvature[np.ix_(self._free, self._free)] = sites.slope, sites.curvature
        return Expansion(eta, 0.0, slope, curvature)


def _among(sites: Expansion, kept: Array) -> Expansion:
    return Expansion(sites.eta[kept], 0.0, sites.slope[kept], sites.curvature[np.ix_(kept, kept)])
