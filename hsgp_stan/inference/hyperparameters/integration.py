"""Integrates over the hyperparameters, and draws the weights back at them.

Each point costs a solve or a few. Where those are slow, a few dozen carry an interpolant.
"""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from hsgp_stan.inference.hyperparameters.adaptive import (
    FEWEST_POINTS,
    FIRST_BATCH,
    Weighed,
    batches,
)
from hsgp_stan.inference.hyperparameters.importance import Importance, resampled
from hsgp_stan.inference.hyperparameters.interpolant import Interpolant, fewest_points
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.linear.effort import seconds_to_solve
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.groups import similar_groups
from hsgp_stan.support.progress import report_step

Draw: TypeAlias = Callable[[int], Array]
"""Makes this many draws of the weights, one in each column."""
Vet: TypeAlias = Callable[[Array], None]
"""Raises an error if the integrand does not hold at these early draws of the hyperparameters."""

_log = logging.getLogger(__name__)
_ENOUGH, _OF_MORE_DRAWS = 640, 0.16
"""The effective points that leave an estimated ESS of over 400, and their share of more draws."""
_SECONDS_FOR_ENOUGH = 6e-2
"""The estimated seconds a draw that may go into them."""
_FOR_TUNING = 300
"""The effective points that tune a sampler well enough."""
SLOW_POINT = 0.015
"""The estimated seconds of a point from which an interpolant is worth trying."""
_FEW_DIMENSIONS, _SLOW_IN_FEW = 4, 0.002
"""Up to this many hyperparameters about one mode, it seldom fails and pays from these seconds."""
_CHECKING_BATCH = 8
"""The new points against which an interpolant is checked."""
_MOST_ERROR = 0.1
"""Its root mean square error in the log posterior. No mean can move by more than so many sds."""
_FAR_OFF = 30.0
"""The error at which larger ones are cut, so that their exponentials stay finite."""
_FEWEST_GROUPS, _SECONDS_FOR_GROUPS = 12, (1.2e-4, 2e-3)
"""Beside an interpolant, the fewest points at which weights are drawn, and the least and the most
estimated seconds a draw that go into them."""


class Integrand(Protocol):
    """The weights, integrated out and drawn back at any hyperparameters."""

    @property
    def seconds(self) -> float:
        """An estimate of the time for one set of hyperparameters."""

    def given(self, values: Values, rng: np.random.Generator) -> tuple[float, Draw]:
        """Returns the log marginal likelihood, and what draws the weights."""


class Integrated(NamedTuple):
    """Draws of the unconstrained hyperparameters, and the way to draws of the weights."""

    points: Array
    """A row for each draw."""
    sources: Iterator[tuple[Array, Draw]]
    """The positions of some draws, and what makes their weights."""
    importance: Importance
    """That of the points from which the draws were taken."""
    account: str


def why_not_integrable(spec: Spec) -> str | None:
    """Says why the hyperparameters of this model cannot be integrated over, if they cannot."""
    for term in spec.terms:
        if any(parameter.is_local for parameter in term.hyperparameters):
            return f"{term.label} has a scale for each effect, which are too many to integrate over"
    return None


def seconds_by_laplace(spec: Spec) -> float:
    """Estimates the time of a whole fit by method="laplace".

    An interpolant needs about 200 points, but seldom holds for over six hyperparameters.
    """
    seconds = seconds_to_solve(WeightLayout(spec)) * (1 if spec.is_normal else 3)
    is_interpolated = seconds > SLOW_POINT and sum(p.n_free for p in spec.hyperparameters) <= 6
    one_by_one = min(1_500 * seconds, 4_000 * _SECONDS_FOR_ENOUGH)
    return 3 + max(200 * seconds, 0 if is_interpolated else one_by_one)


def integrate(
    pilot: Pilot, integrand: Integrand, draws: int, rng: np.random.Generator, vet: Vet | None = None
) -> Integrated:
    """Weighs enough points for this many draws, or as many as their cost allows."""
    if not pilot.coordinates.size:
        sources = iter([(np.arange(draws), integrand.given(pilot.values, rng)[1])])
        account = ". There are no hyperparameters to estimate."
        return Integrated(np.empty((draws, 0)), sources, Importance(np.zeros(1)), account)
    wanted = max(_OF_MORE_DRAWS * draws, min(_ENOUGH, draws), FEWEST_POINTS)
    most = max(min(draws * _SECONDS_FOR_ENOUGH / integrand.seconds, 10 * wanted), FEWEST_POINTS)
    is_simple = pilot.coordinates.size <= _FEW_DIMENSIONS and not pilot.has_second_mode
    is_slow = integrand.seconds > (_SLOW_IN_FEW if is_simple else SLOW_POINT)
    route = _by_interpolant if is_slow else _point_by_point
    return route(pilot, integrand, draws, wanted, int(most), rng, vet)


def rough_draws(pilot: Pilot, seconds: float) -> Array | None:
    """Returns rough draws of the unconstrained hyperparameters, if this much time gives any."""
    integrand = pilot.marginal
    most, rng = min(int(seconds / integrand.seconds), 8 * _FOR_TUNING), np.random.default_rng(0)
    if most < FEWEST_POINTS or not pilot.coordinates.size:
        return None
    found = _until_enough(pilot, partial(_heights, pilot, integrand, rng), _FOR_TUNING, most, rng)
    if found.importance.effective < FIRST_BATCH:
        return None
    return found.points[resampled(found.importance.smoothed, _FOR_TUNING, rng)]


def _point_by_point(
    pilot: Pilot,
    integrand: Integrand,
    draws: int,
    wanted: float,
    most: int,
    rng: np.random.Generator,
    vet: Vet | None,
) -> Integrated:
    """Draws a few weights at each point while its factor is at hand, and then resamples.

    Draws that share their point are neighbours, so that effective sample sizes count them as one.
    """
    each, held = int(np.ceil(1.5 * draws / min(most, wanted))), list[Array]()
    heights_at = partial(_heights, pilot, integrand, rng, use=lambda draw: held.append(draw(each)))
    found = _until_enough(pilot, heights_at, wanted, most, rng, vet)
    chosen = _chosen(found.importance, draws, rng)

    def sources() -> Iterator[tuple[Array, Draw]]:
        runs = np.split(np.arange(draws), np.flatnonzero(np.diff(chosen)) + 1)
        for some in np.array_split(np.arange(len(runs)), 1 + len(runs) // 100):
            columns = [_spread(held[chosen[runs[at][0]]], len(runs[at])) for at in some]
            yield (
                np.concatenate([runs[at] for at in some]),
                partial(_next, iter(np.hstack(columns).T)),
            )

    account = f", and drawn back at each of {_of_points(found)}"
    return Integrated(found.points[chosen], sources(), found.importance, account)


def _by_interpolant(
    pilot: Pilot,
    integrand: Integrand,
    draws: int,
    wanted: float,
    most: int,
    rng: np.random.Generator,
    vet: Vet | None,
) -> Integrated:
    """Adds points until their interpolant holds at its own draws, and then keeps those draws.

    The draws are split into groups of near ones, whose weights are drawn at one member.
    """
    heights_at, last = partial(_heights, pilot, integrand, rng), None
    interpolation = _Interpolation(pilot, heights_at, rng)
    modes = sum(bool(mode.share) for mode in pilot.other_modes)
    for found in _vetted(batches(pilot, heights_at, FIRST_BATCH, most, rng, _CHECKING_BATCH), vet):
        account = f" at {_of_points(found)}"
        # A batch may lie beside the posterior, so to predict it is not yet enough.
        if last and _error_at_batch(last, found) < _MOST_ERROR:
            drawn, error = interpolation.sampled(found, max(draws, _ENOUGH))
            if error < _MOST_ERROR:
                account = (
                    f" at {len(found.points):,} sets of hyperparameters, which were drawn from an "
                    f"interpolant of the log posterior between those. It erred by {error:.2g} in "
                    "a check."
                )
                found = drawn
                break
        if found.is_enough(wanted):
            break
        needed = fewest_points(pilot.coordinates.size) + 3 * _CHECKING_BATCH * modes
        last = found if np.isfinite(found.heights).sum() >= needed else None
    points = found.points[_chosen(found.importance, draws, rng)]
    # A point from each of G groups in d dimensions is worth G^(1 + 2/d) independent ones.
    enough = wanted ** (1 / (1 + 2 / pilot.coordinates.size))
    cheap, affordable = (draws * seconds / integrand.seconds for seconds in _SECONDS_FOR_GROUPS)
    count = max(int(np.clip(enough, cheap, affordable)), _FEWEST_GROUPS)
    groups = _groups(found, points, count)
    sources = ((own, _given(pilot, integrand, points[rng.choice(own)], rng)[1]) for own in groups)
    account += f" The weights were drawn back at {len(groups):,} sets, each for the draws near it."
    return Integrated(points, sources, found.importance, account)


def _error_at_batch(before: Weighed, after: Weighed) -> float:
    """Returns how far the interpolant of earlier points misses those later ones that matter."""
    new = slice(len(before.points), None)
    earlier = Interpolant(before.points, before.heights, before.fitted.centre, before.fitted.root)
    errors = earlier(after.points[new]) - after.heights[new]
    error = _mean_error(errors, after.importance.weights[new])
    _log.debug("An interpolant misses the last of %d points by %.2g.", len(after.points), error)
    return error


class _Interpolation:
    """Samples an interpolant, and checks it at its own draws. Each check refines the later ones."""

    def __init__(
        self, pilot: Pilot, heights_at: Callable[[Array], Array], rng: np.random.Generator
    ) -> None:
        self._pilot, self._heights_at, self._rng = pilot, heights_at, rng
        self._points, self._heights = np.empty((0, pilot.coordinates.size)), np.empty(0)

    def sampled(self, found: Weighed, wanted: int) -> tuple[Weighed, float]:
        """Returns this many effective draws, and the error at one from each of a few groups."""
        centre, root, rng = found.fitted.centre, found.fitted.root, self._rng
        known = np.vstack([found.points, self._points]), np.append(found.heights, self._heights)
        centred = self._pilot.moved(centre, root @ root.T)
        drawn = _until_enough(centred, Interpolant(*known, centre, root), wanted, 5 * wanted, rng)
        chosen = _chosen(drawn.importance, wanted, rng)
        groups = _groups(drawn, drawn.points[chosen], _CHECKING_BATCH)
        checked = chosen[[rng.choice(own) for own in groups]]
        heights = self._heights_at(drawn.points[checked])
        self._points = np.vstack([self._points, drawn.points[checked]])
        self._heights = np.append(self._heights, heights)
        errors = drawn.heights[checked] - heights
        error = _mean_error(errors, np.exp(-errors.clip(-_FAR_OFF, _FAR_OFF)))
        _log.debug("It misses its own draws by %.2g.", error)
        return drawn, error


def _mean_error(errors: Array, weights: Array) -> float:
    """Returns the root mean square of an interpolant's errors, given the true posterior's weights.

    A point matters as much as it weighs under the true posterior or under the interpolant.
    """
    if not np.isfinite(errors).all():
        return np.inf
    errors = errors.clip(-_FAR_OFF, _FAR_OFF)
    weights = weights * np.exp(errors.clip(min=0))
    return float(np.sqrt(weights @ errors**2 / weights.sum()))


def _groups(found: Weighed, points: Array, count: int) -> list[Array]:
    """Splits draws into groups that are near in the posterior's own scale."""
    return similar_groups(np.linalg.solve(found.fitted.root, points.T).T, count)


def _until_enough(
    pilot: Pilot,
    heights_at: Callable[[Array], Array],
    wanted: float,
    most: int,
    rng: np.random.Generator,
    vet: Vet | None = None,
) -> Weighed:
    for found in _vetted(batches(pilot, heights_at, int(wanted / 4), most, rng), vet):
        if found.is_enough(wanted):
            break
    _log.debug("Integrating over the hyperparameters leaves %s.", found.importance)
    return found


def _vetted(growing: Iterator[Weighed], vet: Vet | None) -> Iterator[Weighed]:
    """Passes the batches on, and has draws from them vetted each time that they have quadrupled."""
    due = 2 * FIRST_BATCH
    for found in growing:
        if vet and len(found.points) >= due:
            vet(found.points[_chosen(found.importance, FIRST_BATCH, np.random.default_rng(0))])
            due = 4 * len(found.points)
        yield found


def _chosen(importance: Importance, draws: int, rng: np.random.Generator) -> Array:
    """Resamples the points, shuffled so that no chain holds only those of an early proposal."""
    order = rng.permutation(len(importance.weights))
    return order[resampled(importance.smoothed[order], draws, rng)]


def _of_points(found: Weighed) -> str:
    return (
        f"{len(found.points):,} sets of hyperparameters. Importance weights leave "
        f"{found.importance.effective:,.0f} of those effective{found.importance.tail}."
    )


def _heights(
    pilot: Pilot,
    integrand: Integrand,
    rng: np.random.Generator,
    points: Array,
    use: Callable[[Draw], None] = lambda draw: None,
) -> Array:
    """Returns the log marginal posterior at each point. `use` may draw weights there."""
    heights = np.empty(len(points))
    for at, point in enumerate(points):
        heights[at], draw = _given(pilot, integrand, point, rng)
        use(draw)
        del draw  # Or two factors would be held at once.
    return heights


def _given(
    pilot: Pilot, integrand: Integrand, point: Array, rng: np.random.Generator
) -> tuple[float, Draw]:
    report_step()
    values = pilot.coordinates.values(point)
    try:
        log_marginal, draw = integrand.given(values, rng)
        return log_marginal + pilot.coordinates.log_prior(point, values).sum(), draw
    except (np.linalg.LinAlgError, ArithmeticError):
        # Only a point far out in the proposal's tail overflows.
        return -np.inf, partial(pilot.conditional.draw_weights, rng=rng)


def _spread(columns: Array, count: int) -> Array:
    """Returns `count` of the columns, with each repeated in turn if they are too few."""
    return columns[:, np.arange(count) * min(columns.shape[1], count) // count]


def _next(draws: Iterator[Array], count: int) -> Array:
    return np.array([next(draws) for _ in range(count)]).T
