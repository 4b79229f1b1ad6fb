"""The pilot fit: the mode of the hyperparameters with the weights integrated out."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hsgp_stan.errors import HsgpError
from hsgp_stan.inference.hyperparameters.coordinates import Coordinates
from hsgp_stan.inference.hyperparameters.optimiser import Objective, Optimum
from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.inference.linear.effort import SLOW_SOLVE, seconds_to_solve
from hsgp_stan.inference.linear.factor import factor
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms import Term

_WIDEST, _NARROWEST = 1.5, 1e-6
"""The largest and the smallest sd that the pilot claims on an unconstrained scale."""
_APART = 0.25
"""The difference in a log lengthscale from which two optima are different modes."""


class PilotError(HsgpError):
    """The marginal likelihood could not be optimised."""


@dataclass(frozen=True, eq=False)
class Mode:
    """A peak of the hyperparameters' posterior other than the pilot's."""

    values: Values
    height: float
    """Its log marginal posterior."""
    beyond_basis_of: str | None = None
    """If it is higher than the pilot's, the label of the term whose basis cannot represent it."""
    share: float | None = None
    """Its share of the mass that it and the pilot's mode hold together, once that is measured."""


@dataclass(frozen=True, eq=False)
class Pilot:
    """A quick fit that approximates the posterior by a normal about the hyperparameters' mode.

    It guides the choice of the bases and of the strategy, and tunes the sampler.
    """

    marginal: MarginalLikelihood
    coordinates: Coordinates
    centre: Array
    """The unconstrained hyperparameters at the mode, or with `has_moments` their mean."""
    known_covariance: Array | None = None
    optimum: Optimum | None = None
    """The end of the optimisation that found `centre`, if one in these bases did."""
    other_modes: tuple[Mode, ...] = ()
    has_moments: bool = False
    """Whether `centre` and `covariance` are instead the moments of the whole posterior."""

    @property
    def spec(self) -> Spec:
        return self.marginal.spec

    @property
    def layout(self) -> WeightLayout:
        return self.marginal.layout

    @cached_property
    def values(self) -> Values:
        """The hyperparameters at the mode, by name and in their own units."""
        return self.coordinates.values(self.centre)

    @cached_property
    def quadratic(self) -> Quadratic:
        """The log likelihood of the weights, expanded to second order at the mode."""
        if self.optimum and self.optimum.quadratic:
            return self.optimum.quadratic
        with np.errstate(all="ignore"):
            return self.marginal.quadratic(self.values)

    @cached_property
    def height(self) -> float:
        """The log marginal posterior at the mode. It can be compared between bases."""
        return self.optimum.log_posterior if self.optimum else self.log_density(self.centre)[0]

    @property
    def shortfall(self) -> float:
        """How far below its mode the optimiser left the log posterior; infinite if none ran."""
        return self.optimum.shortfall if self.optimum else np.inf

    @cached_property
    def conditional(self) -> Conditional:
        """The normal posterior of the weights, with the hyperparameters at their mode."""
        return factor(JointPrior(self.layout, self.values), self.quadratic)

    @cached_property
    def covariance(self) -> Array:
        """The posterior covariance of the unconstrained hyperparameters.

        It comes from differences of the gradient, or from the optimiser where solves are slow.
        Local scales count as independent, with sd 1.
        """
        if self.known_covariance is not None:
            return self.known_covariance
        curvature = self.optimum.curvature if self.optimum else None
        if curvature is not None and seconds_to_solve(self.layout) > SLOW_SOLVE:
            return np.linalg.inv(curvature)
        shared, step = np.flatnonzero(~self.coordinates.is_local), 0.01
        unit = np.eye(len(self.centre))
        points = [self.centre, *(self.centre + step * unit[shared])]
        gradients = np.array([-self.log_density(point)[1][shared] for point in points])
        hessian = (gradients[1:] - gradients[0]) / step
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        covariance = (axes / np.clip(curvatures, _WIDEST**-2, _NARROWEST**-2)) @ axes.T
        unit[np.ix_(shared, shared)] = (covariance + covariance.T) / 2
        return unit

    @cached_property
    def generous_scale(self) -> Array:
        """Each weight's prior sd, as a root mean square over plausible hyperparameters."""
        points = [self.centre, *self.draw_points(24, np.random.default_rng(0))]
        values = [self.coordinates.values(point) for point in points]
        scales = [
            [
                term.prior(at).scale
                for at in (values if term.has_independent_weights else values[:1])
            ]
            for term in self.layout.terms
        ]
        return self.layout.assembled(np.sqrt(np.mean(np.square(own), axis=0)) for own in scales)

    def log_density(self, point: Array) -> tuple[float, Array]:
        """Returns the log marginal posterior, up to a constant, and its gradient."""
        value, gradient = Objective(self.marginal, self.coordinates)(point)
        return -value, -gradient

    def knowing(self, other_modes: Iterable[Mode]) -> "Pilot":
        """Returns the pilot with these other modes, and with all that it has computed so far."""
        same = copy(self)
        object.__setattr__(same, "other_modes", tuple(other_modes))
        return same

    def moved(self, centre: Array, seen: Array | None = None) -> "Pilot":
        """Returns the pilot about another centre, and with the covariance of some draws if given.

        A twentieth of its own variances stays in, since few or stuck draws have no spread.
        """
        covariance = (
            self.covariance if seen is None else seen + np.diag(np.diag(self.covariance)) / 20
        )
        return Pilot(self.marginal, self.coordinates, centre, covariance, None, self.other_modes)

    def is_apart(self, other: "Pilot | Mode") -> bool:
        """Says whether another pilot or mode has clearly different lengthscales."""
        return lengthscales_differ(self.spec.terms, self.values, other.values)

    @property
    def has_second_mode(self) -> bool:
        """Whether another mode is known to hold some of the mass."""
        return any(mode.share for mode in self.other_modes)

    def as_mode(self) -> Mode:
        """Returns the pilot's mode, for another pilot to list among its other modes."""
        return Mode(self.values, self.height)

    @property
    def breadth(self) -> float:
        """½ log |covariance|, which adds to `height` to give the log mass of the mode."""
        return float(np.linalg.slogdet(self.covariance)[1]) / 2

    def draw_points(self, count: int, rng: np.random.Generator) -> Array:
        """Draws unconstrained hyperparameters from the normal approximation, clipped at 2 sds."""
        noise = np.clip(rng.standard_normal((count, len(self.centre))), -2, 2)
        return self.centre + noise @ np.linalg.cholesky(self.covariance).T


def lengthscales_differ(terms: Iterable[Term], first: Values, second: Values) -> bool:
    """Says whether any lengthscale of these terms differs clearly between two sets of values."""
    names = (lengthscale.name for term in terms for lengthscale in term.lengthscales)
    return any(np.abs(np.log(first[name] / second[name])).max() > _APART for name in names)


def typical_values(spec: Spec, lengthscale_factor: float = 1.0) -> dict[str, Array]:
    """Returns values of the right magnitude for all parameters."""
    values = {p.name: np.broadcast_to(p.typical, p.shape) for p in spec.parameters}
    for lengthscale in (p for term in spec.terms for p in term.lengthscales):
        values[lengthscale.name] = values[lengthscale.name] * lengthscale_factor
    return values
