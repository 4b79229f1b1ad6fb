"""The check after fitting: how far a richer basis would move the posterior, and what to do."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.gp.basis import Basis
from hsgp_stan.gp.process import Process
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.adequacy.choice import SAFETY
from hsgp_stan.inference.adequacy.comparison import BUDGET, Comparison, Shift, has_spent_budget
from hsgp_stan.inference.adequacy.hidden import hidden_move
from hsgp_stan.inference.adequacy.result import BLAMELESS, COLUMNS, Adequacy
from hsgp_stan.inference.solvers import MarginalLikelihood
from hsgp_stan.inference.solvers.plausible import PlausibleRange
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.limits import MAX_EXACT_POINTS

_EXACT: dict[str, Any] = {
    "min_lengthscale": 0.0,
    "max_lengthscale": np.inf,
    "mean_shift": 0.0,
    "sd_shift": 0.0,
    "ok": True,
    "verdict": "exact",
    "advice": "",
}
_MOST_STRAY = 0.025
"""The posterior mass that may lie outside the range that a basis was built for."""
_COUNT_ARGUMENTS = {"m", "k", "accuracy"}


@dataclass(frozen=True)
class Check:
    """The outcome of the check: the table that users read, and what a fit can mend by itself."""

    adequacy: Adequacy
    to_refit: tuple[str, ...]
    """The labels of the terms that failed only for settings that are automatic."""


@dataclass(frozen=True)
class _Judgement:
    """What the check found of one basis."""

    shift: Shift
    faults: tuple[tuple[str, ...], ...] = ()
    """For each input, the settings that are too small."""
    strays: tuple[str, ...] = ()
    """The arguments whose ranges the posterior has left."""
    is_beyond_budget: bool = False
    advice: str = ""

    @property
    def is_ok(self) -> bool:
        return not (self.faults or self.strays or self.is_beyond_budget)

    @property
    def at_fault(self) -> frozenset[str]:
        """The settings that a new choice would have to change."""
        return frozenset(self.strays or (name for names in self.faults for name in names))

    def verdict(self, d: int) -> str:
        """Says in words what is at fault in input d."""
        if self.strays:
            return f"the posterior leaves the range of {' and '.join(self.strays)}"
        if self.is_beyond_budget:
            return "beyond the budget"
        if self.is_ok:
            return "ok"
        names = self.faults[d]
        return f"{' and '.join(names)} too small" if names else BLAMELESS


def check_adequacy(
    marginal: MarginalLikelihood, plausible: PlausibleRange, draws: Values, tolerance: float
) -> Check:
    """Measures every basis against a richer one, across the posterior's hyperparameters.

    `draws` are stacked on their first axis, and `plausible` describes them.
    """
    found = {term.label: [_EXACT] * len(term.inputs) for term in marginal.spec.processes}
    to_refit = []
    for term in marginal.spec.approximations:
        judgement = _judge(marginal, term, plausible, draws, tolerance)
        found[term.label] = _findings(term, judgement)
        if judgement.at_fault and judgement.at_fault <= term.automatic:
            to_refit.append(term.label)
    rows = [row for t in marginal.spec.processes for row in _rows(t, draws, found[t.label])]
    return Check(Adequacy(pd.DataFrame(rows, columns=list(COLUMNS)), tolerance), tuple(to_refit))


def _judge(
    marginal: MarginalLikelihood,
    term: Gp,
    plausible: PlausibleRange,
    draws: Values,
    tolerance: float,
) -> _Judgement:
    """Measures one basis, and if it fails finds what is at fault and what to write instead."""
    move, shift = _measure(marginal, term, plausible, tolerance)
    strays = tuple(name for name, mass in term.sizer.strays(draws).items() if mass > _MOST_STRAY)
    if shift.size <= tolerance and not strays:
        return _Judgement(shift)
    faults: tuple[tuple[str, ...], ...] = ()
    better = term.basis
    if not has_spent_budget(marginal.spec, term):
        # The remedy must suit the hyperparameters that a good basis would find, though not a
        # smaller sd, at which any basis would do.
        sd = plausible.coordinates.slices[term.sd.name]
        move[sd] = np.maximum(move[sd], 0)
        comparison = Comparison(marginal, term, plausible.moved(move), tolerance)
        faults, better = _remedy(comparison, term, tolerance)
    if not (faults or strays):
        advice = _alternatives(term, shift, marginal.spec.n_rows)
        return _Judgement(shift, is_beyond_budget=True, advice=advice)
    arguments = replace(term, basis=better).sizer.arguments
    wider = {name: text for name, text in term.sizer.covering(draws).items() if name in strays}
    advice = _call_text(term, arguments | wider, without=_COUNT_ARGUMENTS)
    return _Judgement(shift, faults, strays, advice=advice)


def _findings(term: Gp, judgement: _Judgement) -> list[dict[str, Any]]:
    """Returns the table's entries about the basis, for each input."""
    shift = judgement.shift
    return [
        {name: values[d] for name, values in term.sizer.settings.items()}
        | {"min_lengthscale": low, "max_lengthscale": high, "functions": term.basis.size}
        | {"mean_shift": shift.mean, "sd_shift": shift.sd, "ok": judgement.is_ok}
        | {"verdict": judgement.verdict(d), "advice": judgement.advice}
        for d, (low, high) in enumerate(term.sizer.supported())
    ]


def _measure(
    marginal: MarginalLikelihood, term: Gp, plausible: PlausibleRange, tolerance: float
) -> tuple[Array, Shift]:
    """Returns how far a richer basis moves the hyperparameters, and the fitted function."""
    if (move := hidden_move(marginal, term, plausible)) is not None:
        return move, Comparison(marginal, term, plausible.moved(move), tolerance).shift(
            own_move=-move
        )
    comparison = Comparison(marginal, term, plausible, tolerance)
    move = comparison.refit_move()
    return move, comparison.shift(reference_move=move)


def _remedy(
    comparison: Comparison, term: Gp, tolerance: float
) -> tuple[tuple[tuple[str, ...], ...], Basis]:
    """Returns the settings at fault in each input, and a better basis; no faults if none helps."""
    own = term.sizer.settings
    best = comparison.cheapest(term.sizer.adjustable, SAFETY * tolerance)
    if best.error > tolerance and best.basis.size <= 1.1 * term.basis.size:
        return (), best.basis
    wanted = replace(term, basis=best.basis).sizer.settings
    is_tight = is_coarse = np.zeros(len(term.inputs), dtype=bool)
    if "c" in own:
        # If no number of functions will do in this box, the box is at fault.
        floor = comparison.cheapest(frozenset({"m"}), tolerance).error
        is_tight = (floor > max(tolerance, 1.2 * best.error)) & (own["c"] < wanted["c"])
        is_coarse = own["m"] / own["c"] < 0.9 * wanted["m"] / wanted["c"]
    if not (is_tight.any() or is_coarse.any()):
        is_coarse = ~is_coarse
    pairs = zip(is_coarse.tolist(), is_tight.tolist(), strict=True)
    return tuple(("m",) * coarse + ("c",) * tight for coarse, tight in pairs), best.basis


def _alternatives(term: Gp, shift: Shift, n_rows: int) -> str:
    """Returns the advice for a term whose basis cannot be made adequate within the budget."""
    options = [f"tolerance={np.ceil(10 * shift.size) / 10:g}", "a smoother kernel or fewer inputs"]
    kernel = term.sizer.exact_kernel if term.sizer.has_exact_twin else None
    if kernel and kernel.has_stan_correlation and n_rows <= MAX_EXACT_POINTS:
        unused = {*_COUNT_ARGUMENTS, "c", "lengthscales", "radius"}
        options.insert(0, _call_text(term, {"basis": "'exact'"}, without=unused))
    return f"{', or '.join(options)}, or a larger m than the automatic limit of {BUDGET:,} weights"


def _call_text(term: Gp, new: dict[str, str], without: set[str]) -> str:
    """Returns the term as it was written, with the arguments `new` and less those in `without`."""
    replaced = without.union(new)
    kept = {name: node.code for name, node in term.call.kwargs.items() if name not in replaced}
    named = (f"{name}={text}" for name, text in (new | kept).items())
    inputs = (node.code for node in term.call.args)
    return f"{term.call.function}({', '.join([*inputs, *named])})"


def _rows(term: Process, draws: Values, findings: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    lengthscales = term.by_level(draws)[1]
    lower, median, upper = np.quantile(lengthscales, [0.025, 0.5, 0.975], axis=0)
    for position, level in enumerate(term.levels):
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
