"""Checks of the model against its data: structure left along a GP's input, and GPs that are noise.

They say nothing about the computation, so their findings are never serious.
"""

from collections.abc import Iterator
from operator import attrgetter

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from hsgp_stan.data import Table
from hsgp_stan.errors import listing, rounded
from hsgp_stan.formula.tokens import quote_name
from hsgp_stan.gp.process import Process, distinct_rows, ranges_around
from hsgp_stan.gp.scan import MOST_SCANNED_INPUTS, Signal, scan
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.periodogram import Cycle, strongest_cycle
from hsgp_stan.posterior.prediction import link_blocks
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array

MODEL_CHECKS = ("residuals", "lengthscale")
_MOST_ROWS, _DRAWS, _REPLICATES = 20_000, 100, 100
_FEWEST_POINTS = 10
_FALSE_ALARMS = 0.005
"""The chance that noise alone passes for a cycle, in any input of a model."""
_CLEAR_GAIN = 5.0
"""The gain in log likelihood from which one more GP is called for, in a model with one input."""


def model_findings(posterior: Posterior, table: Table) -> Iterator[Finding]:
    """Yields what the residuals and the lengthscales say against the model's GP terms."""
    spec = posterior.spec
    terms = [term for term in spec.factors if term.has_plain_inputs]
    if not terms:
        return
    frame = table.sample(_MOST_ROWS)
    weights = spec.response.outcome(frame).weights
    frame = frame if weights is None else frame[weights > 0]
    for term in terms:
        yield from _acts_as_noise(posterior, term, frame)
    # Terms of the same inputs would all find the same structure.
    checked = {
        (term.predictor, tuple(part.name for part in term.variables)): term
        for term in reversed(terms)
        if term.predictor in ("mu", "sigma") and len(term.inputs) <= MOST_SCANNED_INPUTS
    }
    scores = quantile_residuals(posterior, frame) if checked else np.empty(0)
    for term in reversed(checked.values()):
        # The size of a residual is what a formula for sigma should explain.
        own = scores if term.predictor == "mu" else ndtri(np.abs(2 * ndtr(scores) - 1).clip(1e-3))
        yield from _left_along(spec, term, frame, own, len(checked))


def quantile_residuals(posterior: Posterior, frame: pd.DataFrame) -> Array:
    """Returns randomised quantile residuals, which are standard normal under the right model.

    The quantiles come from replications at the posterior mean, so they serve every family.
    """
    spec, rng = posterior.spec, posterior.rng(None)
    outcome, components = spec.response.outcome(frame), tuple(spec.components.values())
    y, (low, high) = outcome.response, outcome.event(spec.likelihood.family.discrete)
    low = np.where(outcome.censored, low, np.nextafter(y, -np.inf))
    high = np.where(outcome.censored, high, y)
    below, within = np.empty((2, len(frame)))
    for rows, eta in link_blocks(posterior.thinned(_DRAWS), frame, components, rng):
        shape = (_REPLICATES, rows.stop - rows.start)
        mean = {key: np.broadcast_to(value.mean(axis=0), shape) for key, value in eta.items()}
        replicated = spec.likelihood.draw(outcome.take(rows), mean, rng)
        below[rows] = np.sum(replicated <= low[rows], axis=0)
        within[rows] = np.sum(replicated <= high[rows], axis=0) - below[rows]
    quantile = (below + rng.random(len(frame)) * (within + 1)) / (_REPLICATES + 1)
    return ndtri(quantile.clip(1e-3, 1 - 1e-3))


def _left_along(
    spec: Spec, term: Process, frame: pd.DataFrame, scores: Array, tests: int
) -> Iterator[Finding]:
    """Yields a finding for the clearest structure along the term's inputs, if there is any."""
    points = term.locate(frame)
    is_used = points.gain != 0
    points, scores = points.take(is_used), (scores * np.sign(points.gain))[is_used]
    x = points.x[:, : len(term.inputs)]
    if len(x) < _FEWEST_POINTS or not np.ptp(x, axis=0).all():
        return
    signal = Signal(x, points.level, scores - scores.mean(), np.ones(len(x)), has_free_noise=True)
    match = max(scan(signal, np.ptp(x, axis=0) / 4), key=attrgetter("gain"))
    cycle = strongest_cycle(x[:, 0], scores) if len(term.inputs) == 1 else None
    inputs = ", ".join(part.node.code for part in term.inputs)
    subject = "The residuals" if term.predictor == "mu" else "The sizes of the residuals"
    where = "" if term.predictor == "mu" else f" to the formula for {term.predictor}"
    in_days = term.inputs[0].is_date or term.inputs[0].is_duration
    if cycle and cycle.gain > max(np.log(tests / _FALSE_ALARMS), match.gain / 2):
        period = cycle.plainest(in_days)
        remedy = f"Add periodic({inputs}, period={period:.12g}){where}."
        if known := _with_that_period(spec, term, cycle):
            period = known.period or period
            drifting = f"periodic({inputs}, period={period:.12g}):gp({inputs})"
            remedy = (
                f"{known.label} has that period, so the pattern may change along the way. Let it "
                f"drift, by adding {drifting}{where}."
            )
        yield Finding(
            "residuals",
            f"{subject} hold a pattern along {inputs} that repeats every "
            f"{_length(period, in_days)}. {remedy}",
            is_serious=False,
        )
    elif match.gain > _CLEAR_GAIN + np.log(tests):
        about = " and ".join(_length(rounded(one), in_days) for one in match.lengthscale)
        by = f", by={term.call.kwargs['by'].code}" if "by" in term.call.kwargs else ""
        shorter = f"gp({inputs}{by}, lengthscale={ranges_around(match.lengthscale, 3)})"
        yield Finding(
            "residuals",
            f"{subject} hold structure along {inputs} that {term.label} does not explain, with a "
            f"lengthscale of about {about}. Add {shorter}{where}.",
            is_serious=False,
        )


def _with_that_period(spec: Spec, along: Process, cycle: Cycle) -> Process | None:
    """Returns a periodic term of the same input that has the cycle as one of its first harmonics.

    A pattern that drifts leaves its power just beside the term's own frequency.
    """
    span = along.inputs[0].summary.high - along.inputs[0].summary.low
    for term in spec.factors:
        is_alike = term.predictor == along.predictor and term.inputs[0].name == along.inputs[0].name
        if is_alike and term.period:
            harmonic = round(term.period / cycle.period)
            cycles_apart = abs(span / cycle.period - harmonic * span / term.period)
            if 1 <= harmonic <= 3 and cycles_apart < 2:
                return term
    return None


def _acts_as_noise(posterior: Posterior, term: Process, frame: pd.DataFrame) -> Iterator[Finding]:
    """Yields a finding if the term's lengthscale has fallen to the spacing of its inputs."""
    if not term.lengthscale.n_free or term.latent is not term:
        return
    points = term.locate(frame)
    lengthscales = np.median(term.by_level(posterior.stacked)[1], axis=0)
    level = int(lengthscales.prod(axis=1).argmin())
    x = term.stationary_inputs(points.x[(points.level == level) | term.shares_levels])
    distinct = distinct_rows(x)[0] / lengthscales[level] if len(x) else x
    if len(distinct) < _FEWEST_POINTS:
        return
    spacing = float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1]))
    if spacing < 1:
        return
    name = listing(part.name for part in term.inputs)
    value = listing(f"{rounded(one):g}" for one in lengthscales[level])
    remedy = _home_for_noise(posterior.spec, term, has_ties=len(x) > 1.5 * len(distinct))
    yield Finding(
        "lengthscale",
        f"The lengthscale of {term.label}, {value}, has fallen to the spacing of {name}, so the "
        f"term acts as noise and not as a smooth function. {remedy}",
        is_serious=False,
    )


def _home_for_noise(spec: Spec, term: Process, has_ties: bool) -> str:
    """Says where the noise that a GP has taken up belongs."""
    family = spec.likelihood.family
    if not has_ties and family.name == "poisson":
        return "Use family='negbinomial', which takes up that noise itself."
    if not has_ties and family.auxiliary:
        return "Leave the term out, unless a second GP is to carry the trend."
    columns = ":".join(map(quote_name, dict.fromkeys(c for p in term.inputs for c in p.columns)))
    return f"Add (1 | {columns}) to take up that noise, and the GP can be smooth again."


def _length(value: float, in_days: bool) -> str:
    if not in_days:
        return f"{value:.12g}"
    return f"{24 * value:.4g} hours" if value <= 1 else f"{value:.12g} days"
