"""Fits a pilot: picks the marginal likelihood, and optimises it until its expansion holds."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hsgp_stan.data import Table
from hsgp_stan.inference.hyperparameters.coordinates import Coordinates
from hsgp_stan.inference.hyperparameters.optimiser import Objective, maximise
from hsgp_stan.inference.hyperparameters.pilot import Pilot, PilotError, typical_values
from hsgp_stan.inference.likelihood.laplace import LaplaceMarginal
from hsgp_stan.inference.likelihood.marginal import (
    MarginalLikelihood,
    NormalMarginal,
    PriorMarginal,
)
from hsgp_stan.inference.likelihood.passes import FEW_ROWS, Passes
from hsgp_stan.inference.likelihood.row_likelihood import RowLikelihood
from hsgp_stan.inference.likelihood.serial import SerialMarginal
from hsgp_stan.inference.likelihood.working import WorkingMarginal
from hsgp_stan.inference.linear.effort import SLOW_SOLVE, largest_factor, seconds_to_solve
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Values

_log = logging.getLogger(__name__)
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
        return (SerialMarginal if spec.errors else NormalMarginal)(spec, passes)
    if table.frame is None or (suits_stand_in(spec) and not by_laplace):
        return WorkingMarginal.starting(spec, passes, typical_values(spec, _SHORT_START))
    return LaplaceMarginal(spec, passes, RowLikelihood(spec, table.frame))


def suits_stand_in(spec: Spec) -> bool:
    """Says whether the rows are so many, for the weights, that a stand-in may replace them."""
    levels = sum(term.size - term.dense_size for term in spec.terms)
    return not spec.is_normal and spec.n_rows > max(FEW_ROWS, _ROWS_A_LEVEL * levels)


def outgrows_stand_in(marginal: MarginalLikelihood, spec: Spec) -> bool:
    """Says whether a model in new bases should leave this stand-in for Laplace's method."""
    has_choice = isinstance(marginal, WorkingMarginal) and marginal.table.frame is not None
    return has_choice and not suits_stand_in(spec)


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
) -> Pilot:
    """Finds the hyperparameters' mode, and returns the pilot fit there.

    It stops when the log posterior gains less than `precision`, and raises `PilotError` if it
    cannot start. The pilot's marginal likelihood may be a newer expansion than the one given.
    """
    require_solvable(marginal.layout)
    first, *others = [start] if start is not None else _starts(marginal)
    pilot = _settled(_optimised(marginal, first, precision), first, precision)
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
    return fit_pilot(marginal, pilot.values, precision)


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


def _optimised(marginal: MarginalLikelihood, start: Values, precision: float) -> Pilot:
    coordinates = Coordinates(marginal.spec.hyperparameters)
    first, typical = map(coordinates.point, (start, typical_values(marginal.spec, _SHORT_START)))
    optimum = maximise(marginal, coordinates, first, typical, precision)
    return Pilot(marginal, coordinates, optimum.point, optimum=optimum)


def _settled(pilot: Pilot, start: Values, precision: float) -> Pilot:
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
        pilot = _optimised(moved, start, precision)
    raise PilotError(_UNSETTLED)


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
    if (
        has_lengthscale
        and largest_factor(marginal.layout) <= _CHEAP
        and seconds_to_solve(marginal.layout) < SLOW_SOLVE
    ):
        yield typical_values(spec, _LONG_START)
