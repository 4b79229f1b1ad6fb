"""The check after fitting: how far a richer basis would move the posterior, and what to do."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from hsgp_stan.errors import rounded
from hsgp_stan.gp.bases.sparse.vecchia import VecchiaGp
from hsgp_stan.gp.bases.twins import exact_twin
from hsgp_stan.gp.process import Process
from hsgp_stan.gp.sizing.sizer import spelt
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.adequacy.advice import alternatives, in_basis, in_gaps, more_neighbours
from hsgp_stan.inference.adequacy.at_sites import at_sites, most_functions_beside
from hsgp_stan.inference.adequacy.choice import SAFETY
from hsgp_stan.inference.adequacy.comparison import (
    Choice,
    Comparison,
    Shift,
    has_spent_budget,
    most_functions,
)
from hsgp_stan.inference.adequacy.neighbours import (
    Neighbourhoods,
    has_most_neighbours,
    most_neighbours,
)
from hsgp_stan.inference.adequacy.result import BLAMELESS, COLUMNS, Adequacy
from hsgp_stan.inference.hyperparameters.pilot import Mode, Pilot
from hsgp_stan.inference.hyperparameters.plausible import PlausibleRange
from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Values

_log = logging.getLogger(__name__)
_EXACT: dict[str, Any] = {
    "min_lengthscale": 0.0,
    "max_lengthscale": np.inf,
    "mean_shift": 0.0,
    "sd_shift": 0.0,
    "ok": True,
    "verdict": "exact",
    "advice": "",
}
_LARGEST_FALL = np.log(0.01)
"""The limit on a move of log sigma. Data without noise would leave no Cholesky factor."""
_MOST_TIGHTENING = 0.02
"""The least share of its usual error that a remedy is allowed, however badly a basis failed."""
_MOST_OUTSIDE = 0.025
"""The posterior mass that may lie outside the range that a basis was built for."""


@dataclass(frozen=True)
class Check:
    """The outcome of the check: the table that users read, and what a fit can mend by itself."""

    adequacy: Adequacy
    to_refit: tuple[Process, ...]
    """The terms that failed only for settings that are automatic, in better bases."""


@dataclass(frozen=True)
class _Judgement:
    """What the check found of one basis."""

    shift: Shift
    faults: tuple[tuple[str, ...], ...] = ()
    """For each input, the settings that are too small."""
    exceeded: tuple[str, ...] = ()
    """The arguments whose ranges the posterior has left."""
    is_unmendable: bool = False
    """Whether it fails, and no larger basis that is better was found."""
    is_beyond_budget: bool = False
    advice: str = ""
    mended: Process | None = None
    """The term in a better basis, if only automatic settings are at fault."""

    @property
    def is_ok(self) -> bool:
        return not (self.faults or self.exceeded or self.is_unmendable)

    def verdict(self, d: int) -> str:
        """Says in words what is at fault in input d."""
        if self.exceeded:
            return f"the posterior leaves the range of {' and '.join(self.exceeded)}"
        if self.is_unmendable:
            return "beyond the budget" if self.is_beyond_budget else "no better basis found"
        if self.is_ok:
            return "ok"
        names = self.faults[d]
        if names == ("neighbours",):
            return "too few neighbours"
        return f"{' and '.join(names)} too small" if names else BLAMELESS


def check_adequacy(
    pilot: Pilot,
    plausible: PlausibleRange,
    draws: Values,
    tolerance: float,
    terms: Sequence[Gp] | None = None,
) -> Check:
    """Measures every basis against a richer one, or in a forecast before a run those of `terms`.

    `draws` are stacked on their first axis, and `plausible` describes them. A basis also fails
    if one of the pilot's other modes is higher than the fitted one, and beyond its reach.
    """
    marginal, found, to_refit = pilot.marginal, {}, []
    for term in marginal.spec.approximations if terms is None else terms:
        missed = (m for m in pilot.other_modes if m.beyond_basis_of == term.label)
        judgement = _judge(
            marginal, term, plausible, draws, tolerance, next(missed, None), terms is not None
        )
        _log.debug("%s is off by %.2g: %s.", term.label, judgement.shift.size, judgement.verdict(0))
        found[term.label] = _findings(term, judgement)
        if judgement.mended:
            to_refit.append(judgement.mended)
    for sparse in marginal.spec.vecchias if terms is None else ():
        judgement = _judge_neighbours(pilot, sparse, plausible, tolerance)
        entry = _judged(judgement, 0) | {"neighbours": sparse.ties}
        found[sparse.label] = [one | entry for one in _as_exact(sparse)]
        to_refit += filter(None, [judgement.mended])
    return Check(tabulated(marginal.spec, draws, tolerance, found), tuple(to_refit))


def tabulated(
    spec: Spec, draws: Values, tolerance: float, found: Mapping[str, list[dict[str, Any]]]
) -> Adequacy:
    """Returns the table of the check, from the entries for each basis."""
    rows = [
        row
        for term in spec.processes
        if term.label in found or (term.has_sites and term not in spec.vecchias)
        for row in _rows(term, draws, found.get(term.label) or _as_exact(term))
    ]
    columns = [name for name in COLUMNS if name != "neighbours" or spec.vecchias]
    return Adequacy(pd.DataFrame(rows, columns=columns), tolerance)


def _as_exact(term: Process) -> list[dict[str, Any]]:
    """Returns the entries of an exact GP. If it replaced a basis, they have its m and c."""
    if (replaced := cast(Gp | None, term.replaced)) is None:
        return [_EXACT] * len(term.inputs)
    return [
        _EXACT
        | {"functions": term.stored.shape[0]}
        | {key: v[d] for key, v in replaced.sizer.settings.items()}
        for d in range(len(term.inputs))
    ]


def _judge(
    marginal: MarginalLikelihood,
    term: Gp,
    plausible: PlausibleRange,
    draws: Values,
    tolerance: float,
    missed: Mode | None,
    is_forecast: bool,
) -> _Judgement:
    """Measures one basis, and if it fails finds what is at fault and what to write instead."""
    richer, shift = _measure(marginal, term, plausible, tolerance, missed, is_forecast)
    exceeded = tuple(
        name for name, mass in term.sizer.mass_outside(draws).items() if mass > _MOST_OUTSIDE
    )
    if shift.size <= tolerance and not (exceeded or missed):
        return _Judgement(shift)
    # The remedy must suit the hyperparameters that a good basis would find, though not a smaller
    # sd, at which any basis would do.
    sd, rise = plausible.coordinates.slices[term.sd.name], np.zeros_like(plausible.centre)
    rise[sd] = np.maximum(plausible.centre - richer.centre, 0)[sd]
    comparison = Comparison(marginal, term, richer.moved(rise), tolerance)
    # A basis that fails by bending the hyperparameters must get better by the factor it failed by.
    share = 1.0 if missed or exceeded else comparison.shift().size / max(shift.size, tolerance)
    allowed = SAFETY * tolerance * float(np.clip(share, _MOST_TIGHTENING, 1))
    needed = comparison.rough_size() if term.may_be_exact else 0
    other = at_sites(term, marginal.table, marginal.spec.budget, needed)
    cap = most_functions_beside(other, marginal.spec) if other else np.inf
    is_spent = has_spent_budget(marginal.spec, term) or bool(missed and "m" in term.automatic)
    faults, best = (
        ((), Choice(term.basis, np.inf))
        if is_spent
        else _remedy(comparison, term, tolerance, allowed, cap)
    )
    is_beyond_budget = is_spent or best.basis.size >= most_functions(marginal.spec, term)
    if exceeded or (faults and best.error <= tolerance):
        wider = {
            name: text for name, text in term.sizer.covering(draws).items() if name in exceeded
        }
        advice = in_basis(term, replace(term, basis=best.basis).sizer.arguments | wider)
    else:
        advice = alternatives(term, marginal.spec, marginal.table, comparison, is_beyond_budget)
    if missed:
        near = spelt(rounded(one) for one in term.by_level(missed.values)[1].min(axis=0))
        advice += f". The data favour a lengthscale near {near}, which this basis cannot show"
    at_fault = set(exceeded or (name for names in faults for name in names))
    mended = other
    if at_fault and at_fault <= term.automatic and (best.is_enough or not other):
        # Half the error leaves room for the posterior to move again.
        choice = comparison.cheapest(term.automatic, allowed / 2, cap)
        mended = replace(term, basis=choice.basis) if choice.is_enough or not other else other
    return _Judgement(shift, faults, exceeded, not at_fault, is_beyond_budget, advice, mended)


def _judge_neighbours(
    pilot: Pilot, term: VecchiaGp, plausible: PlausibleRange, tolerance: float
) -> _Judgement:
    """Measures the neighbours of a Vecchia GP, and if they are too few finds what to do."""
    spec, values, conditional = pilot.spec, pilot.values, pilot.conditional
    if not plausible.holds(term, pilot.centre):
        values = plausible.coordinates.values(plausible.centre)
        conditional = pilot.marginal.conditional(values)
    measure = Neighbourhoods(pilot.marginal, conditional, term, values)
    shifts = measure.shift()
    shift = Shift(max(one.mean for one in shifts), max(one.sd for one in shifts))
    if shift.size <= tolerance:
        return _Judgement(shift)
    mended: Process | None = measure.fewest(SAFETY * tolerance / 2, most_neighbours(spec, term))
    fits_rows = shifts[0].size <= tolerance
    is_spent = has_most_neighbours(spec, term) or fits_rows
    if mended is term:
        is_affordable = term.replaced and len(term.sites) <= spec.budget.exact_points
        mended = exact_twin(cast(Gp, term.replaced), term.sites.points) if is_affordable else None
    advice = in_gaps(shift) if fits_rows else more_neighbours(term, spec, shift, is_spent)
    faults = () if is_spent else (("neighbours",),)
    return _Judgement(shift, faults, (), is_spent, is_spent, advice, mended)


def _measure(
    marginal: MarginalLikelihood,
    term: Gp,
    plausible: PlausibleRange,
    tolerance: float,
    missed: Mode | None,
    is_forecast: bool,
) -> tuple[PlausibleRange, Shift]:
    """Returns the hyperparameters' range in a richer basis, and the fitted function's shift."""
    if missed is None:
        comparison = Comparison(marginal, term, plausible, tolerance)
        if is_forecast and has_spent_budget(marginal.spec, term):
            # Tracing the tails takes most of the time, and a basis that fails already can wait.
            shift = comparison.shift(reference=comparison.moved_in_reference)
            if shift.size > tolerance:
                return comparison.moved_in_reference, shift
        richer = comparison.range_in_reference()
        return richer, comparison.shift(reference=richer)
    move = plausible.coordinates.point(missed.values) - plausible.centre
    for parameter in marginal.spec.auxiliary:
        own = plausible.coordinates.slices[parameter.name]
        move[own] = np.maximum(move[own], _LARGEST_FALL)
    richer = plausible.moved(move)
    return richer, Comparison(marginal, term, richer, tolerance).shift(own=plausible)


def _findings(term: Gp, judgement: _Judgement) -> list[dict[str, Any]]:
    """Returns the table's entries about the basis, for each input."""
    return [
        {name: values[d] for name, values in term.sizer.settings.items()}
        | {"min_lengthscale": low, "max_lengthscale": high, "functions": term.basis.size}
        | _judged(judgement, d)
        for d, (low, high) in enumerate(term.sizer.supported())
    ]


def _judged(judgement: _Judgement, d: int) -> dict[str, Any]:
    shift = {"mean_shift": judgement.shift.mean, "sd_shift": judgement.shift.sd}
    return shift | {
        "ok": judgement.is_ok,
        "verdict": judgement.verdict(d),
        "advice": judgement.advice,
    }


def _remedy(
    comparison: Comparison, term: Gp, tolerance: float, allowed: float, cap: float
) -> tuple[tuple[tuple[str, ...], ...], Choice]:
    """Returns the settings at fault in each input, and a better basis; no faults if none helps."""
    own = term.sizer.settings
    best = comparison.cheapest(term.sizer.adjustable, allowed, cap)
    if best.error > tolerance and best.basis.size <= 1.1 * term.basis.size:
        return (), best
    wanted = replace(term, basis=best.basis).sizer.settings
    is_tight = is_coarse = np.zeros(len(term.inputs), dtype=bool)
    if "c" in own:
        # If no number of functions will do in this box, the box is at fault.
        floor = comparison.cheapest(frozenset({"m"}), tolerance, cap).error
        is_tight = (floor > max(tolerance, 1.2 * best.error)) & (own["c"] < wanted["c"])
        is_coarse = own["m"] / own["c"] < 0.9 * wanted["m"] / wanted["c"]
    if not (is_tight.any() or is_coarse.any()):
        is_coarse = ~is_coarse
    pairs = zip(is_coarse.tolist(), is_tight.tolist(), strict=True)
    return tuple(("m",) * coarse + ("c",) * tight for coarse, tight in pairs), best


def _rows(term: Process, draws: Values, findings: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    lengthscales = term.by_level(draws)[1]
    lower, median, upper = np.quantile(lengthscales, [0.025, 0.5, 0.975], axis=0)
    # The curves of a group term are all alike.
    for position, level in enumerate([""] if term.grouping else term.levels):
        for d, (part, found) in enumerate(zip(term.inputs, findings, strict=True)):
            own, limits = (
                lengthscales[:, position, d],
                (found["min_lengthscale"], found["max_lengthscale"]),
            )
            yield found | {
                "term": term.label,
                "level": level,
                "input": part.name,
                "lengthscale": median[position, d],
                "lengthscale_lower": lower[position, d],
                "lengthscale_upper": upper[position, d],
                "mass_outside": 1 - np.mean((own >= limits[0]) & (own <= limits[1])),
                "criterion_met": limits[0] <= median[position, d] <= limits[1],
            }
