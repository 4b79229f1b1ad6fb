"""The check after fitting: how far a richer basis would move the posterior, and what to do."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.gp.bases.deep.term import DeepGp
from hsgp_stan.gp.bases.sizers import sizer_of
from hsgp_stan.gp.basis import Basis
from hsgp_stan.gp.process import Process
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.adequacy.choice import SAFETY
from hsgp_stan.inference.adequacy.comparison import BUDGET, Comparison, Shift, has_spent_budget
from hsgp_stan.inference.adequacy.hidden import hidden_move
from hsgp_stan.inference.adequacy.result import COLUMNS, Adequacy
from hsgp_stan.inference.solvers import MarginalLikelihood
from hsgp_stan.inference.solvers.plausible import PlausibleRange
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.limits import MAX_EXACT_POINTS

BEYOND_BUDGET = "beyond the budget"
_MOST_STRAY = 0.025
"""The posterior mass that may lie outside the range that a basis was built for."""
_SIZE_ARGUMENTS = {"m", "k", "accuracy"}


def check_adequacy(
    marginal: MarginalLikelihood, plausible: PlausibleRange, draws: Values, tolerance: float
) -> Adequacy:
    """`draws` are stacked on their first axis, and `plausible` describes them."""
    rows: list[dict[str, Any]] = []
    for term in marginal.spec.terms:
        if isinstance(term, Gp):
            rows += _rows(term, draws, _judge(marginal, term, plausible, draws, tolerance))
        elif isinstance(term, Process):
            exact = {"min_lengthscale": 0.0, "max_lengthscale": np.inf, "ok": True, "advice": ""}
            exact |= {"mean_shift": 0.0, "sd_shift": 0.0, "verdict": "exact"}
            rows += _rows(term, draws, [exact] * len(term.inputs))
    return Adequacy(pd.DataFrame(rows, columns=list(COLUMNS)), tolerance)


def _judge(
    marginal: MarginalLikelihood,
    term: Gp,
    plausible: PlausibleRange,
    draws: Values,
    tolerance: float,
) -> list[dict[str, Any]]:
    """The findings for each input."""
    move, shift = _measure(marginal, term, plausible, tolerance)
    sizer, verdicts, advice = sizer_of(term), ["ok"] * len(term.inputs), ""
    strays = [name for name, mass in sizer.strays(draws).items() if mass > _MOST_STRAY]
    is_ok = shift.size <= tolerance and not strays
    if not is_ok:
        verdicts, better = [BEYOND_BUDGET] * len(verdicts), term.basis
        if not has_spent_budget(marginal.spec, term):
            # The remedy must suit the hyperparameters that a good basis would find, though not a
            # smaller sd, at which any basis would do.
            sd = plausible.coordinates.slices[term.sd.name]
            move[sd] = np.maximum(move[sd], 0)
            comparison = Comparison(marginal, term, plausible.moved(move), tolerance)
            verdicts, better = _remedy(comparison, term, tolerance)
        if strays:
            verdicts = [f"the posterior leaves the range of {' and '.join(strays)}"] * len(verdicts)
        if BEYOND_BUDGET in verdicts:
            advice = _alternatives(term, shift, marginal.spec.n_rows)
        else:
            arguments = sizer_of(replace(term, basis=better)).arguments
            wider = {name: text for name, text in sizer.covering(draws).items() if name in strays}
            advice = _call_text(term, arguments | wider, without=_SIZE_ARGUMENTS)
    return [
        {name: values[d] for name, values in sizer.settings.items()}
        | {"min_lengthscale": low, "max_lengthscale": high, "functions": term.basis.size}
        | {"mean_shift": shift.mean, "sd_shift": shift.sd, "ok": is_ok}
        | {"verdict": verdicts[d], "advice": advice}
        for d, (low, high) in enumerate(sizer.supported())
    ]


def _measure(
    marginal: MarginalLikelihood, term: Gp, plausible: PlausibleRange, tolerance: float
) -> tuple[Array, Shift]:
    """How far a richer basis moves the hyperparameters, and with them the fitted function."""
    if (move := hidden_move(marginal, term, plausible)) is not None:
        return move, Comparison(marginal, term, plausible.moved(move), tolerance).shift(
            own_move=-move
        )
    comparison = Comparison(marginal, term, plausible, tolerance)
    move = comparison.refit_move()
    return move, comparison.shift(reference_move=move)


def _remedy(comparison: Comparison, term: Gp, tolerance: float) -> tuple[list[str], Basis]:
    """What is at fault in each input, and a better basis."""
    own = sizer_of(term).settings
    best = comparison.cheapest(sizer_of(term).adjustable, SAFETY * tolerance)
    if best.error > tolerance and best.basis.size <= 1.1 * term.basis.size:
        return [BEYOND_BUDGET] * len(term.inputs), best.basis
    wanted = sizer_of(replace(term, basis=best.basis)).settings
    is_tight = is_coarse = np.zeros(len(term.inputs), dtype=bool)
    if "c" in own:
        # If no number of functions will do in this box, the box is at fault.
        floor = comparison.cheapest(frozenset({"m"}), tolerance).error
        is_tight = (floor > max(tolerance, 1.2 * best.error)) & (own["c"] < wanted["c"])
        is_coarse = own["m"] / own["c"] < 0.9 * wanted["m"] / wanted["c"]
    if not (is_tight.any() or is_coarse.any()):
        is_coarse = ~is_coarse
    names = {(1, 0): "m too small", (0, 1): "c too small", (1, 1): "m and c too small"}
    pairs = zip(is_coarse.tolist(), is_tight.tolist(), strict=True)
    verdicts = [names.get(pair, "another input is at fault") for pair in pairs]
    return verdicts, best.basis


def _alternatives(term: Gp, shift: Shift, n_rows: int) -> str:
    options = [f"tolerance={np.ceil(10 * shift.size) / 10:g}", "a smoother kernel or fewer inputs"]
    kernel = None if isinstance(term, DeepGp) else sizer_of(term).exact_kernel
    if kernel and kernel.has_stan_correlation and n_rows <= MAX_EXACT_POINTS:
        unused = {*_SIZE_ARGUMENTS, "c", "lengthscales", "radius"}
        options.insert(0, _call_text(term, {"basis": "'exact'"}, without=unused))
    return f"{', or '.join(options)}, or a larger m than the automatic limit of {BUDGET:,} weights"


def _call_text(term: Gp, new: dict[str, str], without: set[str]) -> str:
    """The term as it was written, with these arguments and without those."""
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
