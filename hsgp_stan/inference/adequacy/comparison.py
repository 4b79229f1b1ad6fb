"""One term's basis measured against a clearly richer one, by linear algebra on the pilot."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from hsgp_stan.gp.bases.twins import distinct_sites, exact_twin
from hsgp_stan.gp.basis import Basis
from hsgp_stan.gp.process import Process
from hsgp_stan.gp.sizing.resolution import Resolution
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.adequacy.probe import PointMoments, Probe
from hsgp_stan.inference.hyperparameters.fitting import fit_pilot
from hsgp_stan.inference.hyperparameters.pilot import Pilot, PilotError
from hsgp_stan.inference.hyperparameters.plausible import PlausibleRange, is_faint
from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.inference.linear.effort import largest_factor
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values

_HOPELESS = 1e100
"""The error of a basis that cannot be solved."""
_NEAR_BEST = 1.25
"""The factor within which two errors count as equal, where no basis is good enough."""
_BEYOND_ANY_BOX = 5.0
"""The multiple of the allowed error that no other box of the same size could make up for."""
_LARGEST_REFERENCE = 3_000
"""The most weights of a reference, whose solve then takes a fraction of a second."""
_CURVE_BUDGET, _LARGEST_CURVE_REFERENCE = 50, 100
"""The same limits for each of many levels that are solved one by one."""
_WORTH_A_REFIT, _TRUSTED_STEP = 500, 2.0
"""The most weights for which a reference is refitted, and the longest step taken instead.

A larger reference moves by one Newton step, whose length is in posterior sds.
"""
_DEARER, _CHEAP_WEIGHTS = 1.25, 40
"""The factor, or the further weights, that a faint term may spend on the ends of its range."""
_UNLIKE = 0.25
"""What the reference must gain or lose at a range's two ends together, for its own to be traced.

A normal log density falls by 1.5 to each end, so the two widths then differ by 4%.
"""


@dataclass(frozen=True)
class Shift:
    """The error of a basis: in the fitted mean, in posterior sds, and in its sd, as a fraction."""

    mean: float
    sd: float

    @property
    def size(self) -> float:
        """The least tolerance that allows both."""
        return max(self.mean, 2 * self.sd)


@dataclass(frozen=True)
class Choice:
    """A candidate basis and its error."""

    basis: Basis
    error: float
    """`Shift.size`, at the worst of the plausible hyperparameters or else on average."""
    is_enough: bool = False
    """Whether it keeps within what was allowed."""
    resized: Callable[[int], Basis] | None = None
    """Builds the same basis at another size, if its functions nest."""


class Comparison:
    """A measure of bases for one term against a clearly richer basis, the reference.

    All bases are compared at the same hyperparameters, from across their plausible range.
    """

    def __init__(
        self, marginal: MarginalLikelihood, term: Gp, plausible: PlausibleRange, tolerance: float
    ) -> None:
        marginal = marginal.interpolated
        self._marginal, self._term, self._plausible = marginal, term, plausible
        self._weights, points = plausible.across(term)
        self._values: list[Values] = [plausible.coordinates.values(point) for point in points]
        self._references: dict[PlausibleRange, list[PointMoments]] = {}
        self._owns: dict[PlausibleRange, list[PointMoments]] = {}
        information = marginal.quadratic_in(marginal.spec, self._values[0]).information.diagonal
        own = information[marginal.layout.places[term.label]]
        self._resolution = Resolution.of(term, self._values, own, tolerance)
        count = term.sizer.probe_points(self._resolution)
        self._probe = Probe(marginal, term, self._values[0], count)

    def shift(
        self, *, own: PlausibleRange | None = None, reference: PlausibleRange | None = None
    ) -> Shift:
        """Returns the error of the term's own basis, averaged over the hyperparameters.

        Either side can be given another range, if the two would not estimate the same.
        """
        moments = self._own_across(own or self._plausible)
        references = self._reference_across(reference or self._plausible)
        shifts = [a.shift_from(b) for a, b in zip(moments, references, strict=True)]
        return Shift(*map(float, self._weights @ np.array(shifts)))

    def gains(self, plausible: PlausibleRange | None = None) -> Array:
        """Returns what the reference adds to the log marginal likelihood, centre first."""
        plausible = plausible or self._plausible
        pairs = zip(self._reference_across(plausible), self._own_across(plausible), strict=True)
        return np.array([richer.evidence - poorer.evidence for richer, poorer in pairs])

    @cached_property
    def moved_in_reference(self) -> PlausibleRange:
        """The hyperparameters' range, moved as their mode would be by the reference basis."""
        return self._plausible.moved(self._refit_move())

    def range_in_reference(self) -> PlausibleRange:
        """Returns where the hyperparameters would lie if the term had the reference basis.

        A poor basis hides its fault. It bends the lengthscale's mode, or it changes a tail of the
        posterior: most often it cuts one off, so that no draw goes where the basis fails.
        """
        plausible, term, moved = self._plausible, self._term, self.moved_in_reference
        if len(self._weights) == 1:
            return moved
        at_centre, *at_ends = self.gains(moved)
        gains = np.reshape(at_ends, (-1, 2)).sum(axis=1) - 2 * at_centre
        for group, gain in zip(plausible.groups(term), gains, strict=True):
            if abs(gain) > _UNLIKE * len(group):
                seen = plausible.traced(self._marginal, group)
                moved = moved.with_quantiles(
                    group,
                    moved.traced(self._reference, group) + plausible.quantiles(group) - seen,
                )
        return moved

    def _refit_move(self) -> Array:
        """Returns how far the hyperparameters' mode moves when the basis is the reference."""
        plausible, coordinates = self._plausible, self._plausible.coordinates
        pair, centre = (self._marginal, self._reference), plausible.centre
        if not coordinates.size:
            return plausible.centre
        own, richer = (Pilot(one, coordinates, centre).log_density(centre)[1] for one in pair)
        pull = np.where(coordinates.is_local, 0, richer - own)
        newton = plausible.covariance @ pull
        distance = np.sqrt(max(pull @ newton, 0))
        if distance >= 1 and largest_factor(self._reference.layout) <= _WORTH_A_REFIT:
            with suppress(PilotError):
                own, richer = (
                    coordinates.point(fit_pilot(one, self._values[0]).values) for one in pair
                )
                return richer - own
        return newton * _TRUSTED_STEP / max(distance, _TRUSTED_STEP)

    def cheapest(self, automatic: frozenset[str], allowed: float, cap: float = np.inf) -> Choice:
        """Returns the smallest basis that keeps within `allowed` across the plausible range.

        If the budget holds none, the best on average that it can buy. A `cap` on the functions says
        that the caller has another way, so that a hopeless search ends early.
        """
        sizer, is_nested = replace(self._term, automatic=automatic).sizer, "m" in automatic
        best: Choice | None = None
        whole, budget = [], min(most_functions(self._marginal.spec, self._term), cap)
        worse, at_best = list[float](), np.nan
        for candidate in sizer.candidates(self._resolution):
            # The size needed is least in one box, and rises from there to either side.
            if any((candidate.enough - one) * (one - at_best) > 0 for one in worse):
                continue
            most = best.basis.size if best else budget
            basis = candidate.build(int(min(candidate.enough, most)))
            errors = self._errors(basis)
            whole.append(Choice(basis, float(self._weights @ errors[:, -1])))
            found = self._shortened(basis, errors, allowed, is_nested)
            if found and is_nested and not sizer.tries_rising_sizes:
                found = replace(found, resized=candidate.build)
            if found and (best is None or _economy(found) < _economy(best)):
                worse += [at_best] if best else []
                best, at_best = found, candidate.enough
            else:
                worse.append(candidate.enough)
            is_hopeless = np.isfinite(cap) and errors[:, -1].max() > _BEYOND_ANY_BOX * allowed
            if candidate.enough > most and (sizer.tries_rising_sizes or (is_hopeless and not best)):
                break
        if best is not None:
            return best
        # Among near equals the tightest box reaches the highest frequencies. Beyond those a
        # process vanishes from the model, and its sd and lengthscale drift.
        attainable = _NEAR_BEST * min(choice.error for choice in whole)
        near_best = (choice for choice in whole if choice.error <= attainable)
        return min(near_best, key=lambda choice: choice.basis.reach.sum())

    def rough_size(self) -> float:
        """Estimates from the kernel's spectrum alone how many functions the term needs."""
        return self._term.sizer.rough_size(self._resolution)

    def ample(self) -> Gp | None:
        """Returns the term in a basis that is ample whatever the budget, if a model can hold it."""
        term = replace(self._term, automatic=self._term.sizer.adjustable)
        if term.sizer.tries_rising_sizes:
            return None
        widest = max(term.sizer.candidates(self._resolution), key=attrgetter("enough"))
        room = (self._marginal.layout.room + term.size) // len(term.levels)
        room = 2 * _LARGEST_CURVE_REFERENCE if term.block else room
        if widest.enough > room:
            return None
        ample = replace(term, basis=widest.build(int(widest.enough)))
        return ample if term.basis.size < ample.sizer.written_size <= room else None

    def _shortened(
        self, basis: Basis, errors: Array, allowed: float, is_nested: bool
    ) -> Choice | None:
        """Cuts the basis after the last function that it needs, or returns None if it lacks some.

        It must keep within `allowed` at both ends of the range, whose tails the pilot may not see.
        The range of a faint term is its whole prior, whose ends have little effect on the fit. It
        must keep within `allowed` on average, as the check asks, and at the ends if that is cheap.
        """
        worst = errors.max(axis=0)
        everywhere, on_average = (_needed(one, allowed) for one in (worst, self._weights @ errors))
        cheap = max(_DEARER * on_average, on_average + _CHEAP_WEIGHTS / len(self._term.levels))
        may_shrink = is_nested and is_faint(self._term, self._plausible)
        size = min(everywhere, np.ceil(cheap)) if may_shrink else everywhere
        if size > basis.size:
            return None
        basis = basis.first(int(size)) if is_nested else basis
        return Choice(basis, float(worst[basis.size - 1]), is_enough=True)

    def _errors(self, basis: Basis) -> Array:
        """Returns `Shift.size` for each set of hyperparameters and number of first functions."""
        references = self._reference_across(self._plausible)
        try:
            pairs = zip(
                self._moments_in(basis, self._values, by_size=True), references, strict=True
            )
        except np.linalg.LinAlgError:
            # A candidate that rounding leaves without a Cholesky factor is merely no choice.
            return np.full((len(references), basis.size), _HOPELESS)
        shifts = np.array([moments.shift_from(reference) for moments, reference in pairs])
        return np.nan_to_num(np.maximum(shifts[:, 0], 2 * shifts[:, 1]), nan=_HOPELESS)

    def _across(self, plausible: PlausibleRange) -> list[Values]:
        if plausible is self._plausible:
            return self._values
        return [plausible.coordinates.values(point) for point in plausible.across(self._term)[1]]

    def _moments_in(
        self, basis: Basis, points: list[Values], by_size: bool = False
    ) -> list[PointMoments]:
        spec = self._probe.model_with(replace(self._term, basis=basis))
        quadratic = self._reference.quadratic_in(spec, self._values[0])
        return self._probe.moments(spec, quadratic, points, by_size)

    def _own_across(self, plausible: PlausibleRange) -> list[PointMoments]:
        if plausible not in self._owns:
            self._owns[plausible] = self._moments_in(self._term.basis, self._across(plausible))
        return self._owns[plausible]

    def _reference_across(self, plausible: PlausibleRange) -> list[PointMoments]:
        if plausible not in self._references:
            reference, points = self._reference, self._across(plausible)
            quadratic = reference.quadratic_in(reference.spec, points[0])
            self._references[plausible] = self._probe.moments(reference.spec, quadratic, points)
        return self._references[plausible]

    @cached_property
    def _reference(self) -> MarginalLikelihood:
        """The marginal likelihood with a rich basis, or the exact GP if that is about as small."""
        term, sizer, frame = self._term, self._term.sizer, self._marginal.table.frame
        wanted = sizer.reference_size(self._resolution) * len(term.levels)
        largest = _LARGEST_CURVE_REFERENCE * len(term.levels) if term.block else _LARGEST_REFERENCE
        size = min(wanted, max(largest, 1.5 * term.size))
        richer: Process = replace(
            term, basis=sizer.reference(self._resolution, int(size) // len(term.levels))
        )
        may_be_exact = sizer.exact_kernel and not term.block
        if may_be_exact and frame is not None and (wanted > size or len(frame) < 100_000):
            sites = distinct_sites(term, frame)
            if len(sites) <= min(wanted, _LARGEST_REFERENCE):
                richer = exact_twin(term, sites)
        return self._marginal.carried_to(self._probe.model_with(richer))


def most_functions(spec: Spec, term: Gp) -> int:
    """Returns the most basis functions that the automatic choice gives each level of the term."""
    return max(spec.budget.weights // len(term.levels), _CURVE_BUDGET if term.block else 20)


def has_spent_budget(spec: Spec, term: Gp) -> bool:
    """Says whether a basis of automatic size is already as large as the budget allows."""
    return "m" in term.automatic and term.basis.size >= most_functions(spec, term)


def _needed(errors: Array, allowed: float) -> float:
    """Returns the number of first functions from which no error exceeds `allowed`, or infinity."""
    failing = np.flatnonzero(errors > allowed)
    return np.inf if errors[-1] > allowed else float(failing[-1] + 2 if failing.size else 1)


def _economy(choice: Choice) -> tuple[int, float]:
    return choice.basis.size, choice.error
