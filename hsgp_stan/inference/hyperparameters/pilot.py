"""The pilot fit: the mode of the hyperparameters with the weights integrated out."""

import logging
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hsgp_stan.data import Table
from hsgp_stan.errors import HsgpError
from hsgp_stan.inference.hyperparameters.coordinates import Coordinates
from hsgp_stan.inference.hyperparameters.optimiser import Objective, Optimum, maximise
from hsgp_stan.inference.likelihood.laplace import LaplaceMarginal
from hsgp_stan.inference.likelihood.marginal import (
    MarginalLikelihood,
    NormalMarginal,
    PriorMarginal,
    QuadraticMarginal,
)
from hsgp_stan.inference.likelihood.passes import FEW_ROWS, Passes
from hsgp_stan.inference.likelihood.row_likelihood import RowLikelihood
from hsgp_stan.inference.likelihood.working import WorkingMarginal
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.inference.linear.effort import largest_factor
from hsgp_stan.inference.linear.factor import factor
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms import Term

_log = logging.getLogger(__name__)
_WIDEST, _NARROWEST = 1.5, 1e-6
"""The largest and the smallest sd that the pilot claims on an unconstrained scale."""
_APART = 0.25
"""The difference in a log lengthscale from which two optima are different modes."""
_CHEAP = 700
"""The largest dense factor for which the optimisation is tried from a second start."""
_SHORT_START, _LONG_START = 0.4, 3.0
"""The lengthscales at which optimisations start, as multiples of the prior's typical ones."""
_ROWS_A_LEVEL = 10
"""The rows for each group effect below which a quadratic changes too much with the group sd."""
_MOST_EXPANSIONS = 30
"""A stand-in settles within ten expansions, unless a predictor is heading for infinity."""
_UNSETTLED = (
    "The normal stand-in for the likelihood did not settle, as happens with separated classes or "
    "long runs of zeros. Fit a sample of the rows in memory, which needs no stand-in."
)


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

    @property
    def integrand(self) -> QuadraticMarginal:
        """The marginal likelihood, if one quadratic serves all hyperparameters."""
        assert isinstance(self.marginal, QuadraticMarginal)
        return self.marginal

    @cached_property
    def values(self) -> Values:
        """The hyperparameters at the mode, by name and in their own units."""
        return self.coordinates.values(self.centre)

    @cached_property
    def quadratic(self) -> Quadratic:
        """The log likelihood of the weights, expanded to second order at the mode."""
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

        Local scales count as independent, with sd 1.
        """
        if self.known_covariance is not None:
            return self.known_covariance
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


def marginal_for(
    spec: Spec, table: Table, prior_only: bool = False, by_laplace: bool = False
) -> MarginalLikelihood:
    """Returns the marginal likelihood that suits a model: of no data, exact, or approximate.

    `by_laplace` asks for Laplace's approximation even where a stand-in would be faster.
    """
    require_solvable(WeightLayout(spec))
    passes = Passes(spec, table)
    if prior_only:
        return PriorMarginal(spec, passes)
    if spec.is_normal:
        return NormalMarginal(spec, passes)
    if table.frame is None or (suits_stand_in(spec) and not by_laplace):
        return WorkingMarginal.starting(spec, passes, typical_values(spec, _SHORT_START))
    return LaplaceMarginal(spec, passes, RowLikelihood(spec, table.frame))


def suits_stand_in(spec: Spec) -> bool:
    """Says whether the rows are so many, for the weights, that a stand-in may replace them."""
    levels = sum(term.size for term in spec.terms if term.block)
    return not spec.is_normal and spec.n_rows > max(FEW_ROWS, _ROWS_A_LEVEL * levels)


def for_laplace(spec: Spec) -> Spec:
    """Returns the model with the coefficients of its noise as hyperparameters, if the mean bends.

    At the joint mode of all weights, a flexible mean passes too near the rows and the noise comes
    out too small, or zero. The marginal likelihood charges the mean for that freedom.
    """
    if not any(t.is_random and t.hyperparameters for t in spec.terms if t.predictor == "mu"):
        return spec
    terms = (t.as_hyperparameters() if t.predictor == spec.noise else t for t in spec.terms)
    return replace(spec, terms=tuple(terms))


def fit_pilot(
    marginal: MarginalLikelihood,
    start: Values | None = None,
    precision: float = 0.01,
    sds: Array | None = None,
) -> Pilot:
    """Finds the hyperparameters' mode, and returns the pilot fit there.

    It stops when the log posterior gains less than `precision`, and raises `PilotError` if it
    cannot start. The pilot's marginal likelihood may be a newer expansion than the one given.
    """
    require_solvable(marginal.layout)
    first, *others = [start] if start is not None else _starts(marginal)
    pilot = _settled(_optimised(marginal, first, precision, sds), first, precision, sds)
    for second in others:
        other = _optimised(pilot.marginal, second, precision)
        if other.height > pilot.height + precision:
            pilot, other = _settled(other, second, precision), pilot
        if np.isfinite(other.height) and other.is_apart(pilot):
            pilot = pilot.knowing([other.as_mode()])
    if not np.isfinite(pilot.height):
        raise PilotError(
            "The marginal likelihood cannot be computed where the search starts. Check any fixed "
            "values and priors against the scale of the data, and look for extreme rows or for "
            "a response without noise."
        )
    kind = type(pilot.marginal).__name__
    _log.debug("%s of %d weights peaks at %.2f.", kind, pilot.layout.size, pilot.height)
    return pilot


def refit(pilot: Pilot, marginal: MarginalLikelihood, precision: float = 0.01) -> Pilot:
    """Optimises the same model's marginal likelihood in other bases, from a pilot's centre."""
    return fit_pilot(marginal, pilot.values, precision, np.sqrt(np.diag(pilot.covariance)))


def made_exact(pilot: Pilot) -> Pilot:
    """Returns the pilot fit without the interpolation that made the search for its bases cheap."""
    exact = pilot.marginal.exact_at(pilot.values)
    if exact is pilot.marginal:
        return pilot
    return refit(pilot, exact).knowing(pilot.other_modes)


def holding_at(marginal: MarginalLikelihood, values: Values) -> MarginalLikelihood:
    """Returns the marginal likelihood, expanded again until it holds at these hyperparameters."""
    for _ in range(_MOST_EXPANSIONS):
        if (moved := marginal.moved_to(values)) is None:
            return marginal
        marginal = moved
    raise PilotError(_UNSETTLED)


def _optimised(
    marginal: MarginalLikelihood, start: Values, precision: float, sds: Array | None = None
) -> Pilot:
    coordinates = Coordinates(marginal.spec.hyperparameters)
    optimum = maximise(marginal, coordinates, coordinates.point(start), precision, sds)
    return Pilot(marginal, coordinates, optimum.point, optimum=optimum)


def _settled(pilot: Pilot, start: Values, precision: float, sds: Array | None = None) -> Pilot:
    """Optimises again for as long as the marginal likelihood must be expanded anew at the optimum.

    A poor expansion can lead far astray. The next optimisation then begins at the same `start`.
    """
    coordinates = pilot.coordinates
    for _ in range(_MOST_EXPANSIONS):
        moved = pilot.marginal.moved_to(pilot.values) if np.isfinite(pilot.height) else None
        if moved is None:
            return pilot
        depth = Objective(moved, coordinates)
        if depth(coordinates.point(start))[0] >= depth(pilot.centre)[0]:
            start = pilot.values
        pilot = _optimised(moved, start, precision, _first_units(pilot) if sds is None else sds)
    raise PilotError(_UNSETTLED)


def _first_units(pilot: Pilot) -> Array:
    """Returns a guess of the sds: the family's parameters are far sharper than any others."""
    units = np.full(pilot.coordinates.size, 0.5)
    for parameter in pilot.spec.auxiliary:
        units[pilot.coordinates.slices[parameter.name]] = 2 * pilot.spec.n_rows**-0.5
    return units


def typical_values(spec: Spec, lengthscale_factor: float = 1.0) -> dict[str, Array]:
    """Returns values of the right magnitude for all parameters."""
    values = {p.name: np.broadcast_to(p.typical, p.shape) for p in spec.parameters}
    for lengthscale in (p for term in spec.terms for p in term.lengthscales):
        values[lengthscale.name] = values[lengthscale.name] * lengthscale_factor
    return values


def require_solvable(layout: WeightLayout) -> None:
    """Raises `PilotError` if the weights that must be solved together are too many."""
    if layout.room < 0:
        raise PilotError(layout.why_too_large())


def _starts(marginal: MarginalLikelihood) -> Iterator[Values]:
    # A start at a long lengthscale can call all detail noise, and one at a short lengthscale
    # can call noise detail.
    spec = marginal.spec
    yield typical_values(spec, _SHORT_START)
    has_lengthscale = any(p.n_free for term in spec.terms for p in term.lengthscales)
    if has_lengthscale and largest_factor(marginal.layout) <= _CHEAP:
        yield typical_values(spec, _LONG_START)
