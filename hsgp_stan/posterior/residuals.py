"""Checks of the model against its data: its family, structure that is left, and GPs that are noise.

They say nothing about the computation, so their findings are never serious.
"""

from collections.abc import Callable, Iterator
from functools import partial
from operator import attrgetter

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from hsgp_stan.data import PandasTable, Table
from hsgp_stan.errors import listing, rounded
from hsgp_stan.formula.tokens import quote_name
from hsgp_stan.gp.process import Process, ranges_around
from hsgp_stan.gp.scan import MOST_SCANNED_INPUTS, scan
from hsgp_stan.posterior.autocorrelation import Autocorrelation, strongest_autocorrelation
from hsgp_stan.posterior.bins import Bins
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.posterior.distribution import distribution_findings, has_a_shape
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.overlaps import overlap_findings
from hsgp_stan.posterior.periodogram import Cycle, strongest_cycle
from hsgp_stan.posterior.quantiles import MeanFit
from hsgp_stan.posterior.residual_pass import SeenPoints, View, gather
from hsgp_stan.posterior.spot_advice import own_term, whereabouts
from hsgp_stan.posterior.spots import Spot, find_spots
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array

MODEL_CHECKS = ("residuals", "lengthscale", "interaction", "distribution")
_FEWEST_POINTS = 10
_FALSE_ALARMS = 0.005
"""The chance that noise alone passes for a cycle, in any input of a model. So too for a spot."""
_CLEAR_GAIN = 5.0
"""The gain in log likelihood from which one more GP is called for, in a model with one input."""
_AS_GOOD = 0.8
"""The share of a GP's gain from which an autoregression is advised in its place."""
_SCANNED_BINS = 2**13
_MOST_SPOTS, _LOCAL_SHARE = 3, 0.1
"""More spots than this, or spots on a larger share of the rows, are a pattern of the whole."""


def model_findings(posterior: Posterior, table: Table) -> Iterator[Finding]:
    """Yields what the residuals of all rows, and the lengthscales, say against the model."""
    spec = posterior.spec
    yield from overlap_findings(spec)
    terms = [term for term in spec.factors if term.has_plain_inputs]
    # Terms of the same inputs would all find the same structure.
    checked = {
        (term.predictor, tuple(part.name for part in term.variables)): term
        for term in reversed(terms)
        if term.predictor in (*spec.means, "sigma") and len(term.inputs) <= MOST_SCANNED_INPUTS
    }
    views = [view for term in reversed(checked.values()) for view in _views(term)]
    lengthscales = {
        term: np.median(term.by_level(posterior.stacked)[1], axis=0)
        for term in terms
        if term.lengthscale.n_free and term.latent is term
    }
    levels = [(term, int(own.prod(axis=1).argmin())) for term, own in lengthscales.items()]
    draws = [MeanFit.of(posterior.thinned(1))] if has_a_shape(spec.likelihood.family) else []
    if not (views or levels or draws):
        return
    fit = MeanFit.of(posterior)
    gathered = gather(fit, table, views, levels, draws)
    for (term, level), sites in zip(levels, gathered.sites, strict=True):
        yield from _acts_as_noise(spec, term, lengthscales[term][level], sites)
    bins = dict(zip(views, gathered.bins, strict=True))
    for term in reversed(checked.values()):
        own = {view: bins[view] for view in _views(term)}
        serial_beside = partial(_autocorrelation, fit, table, term)
        for message in _left_along(spec, term, own, len(checked), serial_beside):
            yield Finding("residuals", message, is_serious=False)
    for tally in gathered.tallies:
        yield from distribution_findings(spec, tally)


def findings_of_sample(posterior: Posterior, sample: pd.DataFrame) -> Iterator[Finding]:
    """Yields what the residuals of a sample of the rows say, and that the rest went unseen."""
    # The spacing of a sample says nothing about a lengthscale.
    is_whole = len(sample) == posterior.spec.n_rows
    found = model_findings(posterior, PandasTable(sample))
    yield from (one for one in found if is_whole or one.check != "lengthscale")
    if not is_whole and (posterior.spec.processes or has_a_shape(posterior.spec.likelihood.family)):
        yield Finding(
            "residuals",
            f"The residuals were checked on only {len(sample):,} of {posterior.spec.n_rows:,} "
            "rows, since the saved fit holds no more. Fit the model again to check them all.",
            is_serious=False,
        )


def _views(term: Process) -> list[View]:
    """Returns the term's levels together, and then apart if it has several."""
    return [View(term, False), *[View(term, True)] * (len(term.levels) > 1)]


def _left_along(
    spec: Spec,
    term: Process,
    bins: dict[View, Bins],
    tests: int,
    serial_beside: Callable[[list[Spot]], Autocorrelation | None],
) -> list[str]:
    """Describes the few places along the term's inputs where rows lie off, and any pattern."""
    first = bins[View(term, False)]
    if first.rows.sum() < _FEWEST_POINTS or not np.ptp(first.x, axis=0).all():
        return []
    bins = {view: own.centred() for view, own in bins.items()}
    chance = _FALSE_ALARMS / tests / len(bins)
    found = {view: find_spots(own, chance, _MOST_SPOTS + 1) for view, own in bins.items()}
    view = max(found, key=lambda view: abs(found[view][0].score) if found[view] else 0)
    spots, whole = found[view], bins[view]
    is_covered = _covered(bins[view], spots, view.by_level)
    share = bins[view].rows[is_covered].sum() / first.rows.sum()
    if is_local := 0 < len(spots) <= _MOST_SPOTS and share <= _LOCAL_SHARE:
        # A peak would pass for a pattern too, so that is looked for in the other rows.
        bins = {
            other: own.take(~_covered(own, spots, view.by_level and other.by_level))
            for other, own in bins.items()
        }
    together, apart = (bins[_views(term)[at]] for at in (0, -1))
    serial = serial_beside(spots if is_local else [])
    patterns = (
        list(_pattern(spec, term, together, apart, tests, serial)) if len(together) > 1 else []
    )
    if serial and serial.advice in patterns:
        spots = find_spots(whole, chance, _MOST_SPOTS, serial.inflation)
    elif patterns and spots and not is_local:
        return [f"{patterns[0]} The clearest place is {whereabouts(view, spots[0])}."]
    return [
        f"The fit misses the data {whereabouts(view, spot)}. Look for a fault in those rows. If "
        f"they are right, add {own_term(view, spot, first)}{_in_formula(term)}."
        for spot in spots[:_MOST_SPOTS]
    ] + patterns


def _autocorrelation(
    fit: MeanFit, table: Table, term: Process, spots: list[Spot]
) -> Autocorrelation | None:
    """Returns the autocorrelation along a GP of one input, in the rows beside these spots."""
    frame = table.frame
    is_whole = frame is not None and len(frame) == fit.spec.n_rows
    if frame is None or not is_whole or term.predictor != "mu" or len(term.inputs) > 1:
        return None
    is_used = np.ones(len(frame), dtype=bool)
    for spot in spots:
        is_used &= ~spot.is_near(term.stationary_inputs(term.locate(frame).x[:, :1]))
    return strongest_autocorrelation(fit, frame, term.inputs[0], is_used)


def _covered(bins: Bins, spots: list[Spot], by_level: bool) -> Array:
    is_covered = np.zeros(len(bins), dtype=bool)
    for spot in spots:
        is_covered |= spot.is_near(bins.x) & ((bins.level == spot.level) | (not by_level))
    return is_covered


def _in_formula(term: Process) -> str:
    return "" if term.predictor == "mu" else f" to the formula for {term.predictor}"


def _pattern(
    spec: Spec,
    term: Process,
    together: Bins,
    apart: Bins,
    tests: int,
    serial: Autocorrelation | None,
) -> Iterator[str]:
    """Describes any clear cycle, autocorrelation or other structure along the term's inputs."""
    signal, longest = apart.at_most(_SCANNED_BINS).signal(), together.grid.width / 4
    match = max(scan(signal, longest, is_whole=True), key=attrgetter("gain"))
    cycle = strongest_cycle(together.x[:, 0], together.total) if len(term.inputs) == 1 else None
    inputs = ", ".join(part.node.code for part in term.inputs)
    subject = "The sizes of the residuals" if term.predictor == "sigma" else "The residuals"
    where = _in_formula(term)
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
        yield (
            f"{subject} hold a pattern along {inputs} that repeats every "
            f"{_length(period, in_days)}. {remedy}"
        )
    elif serial and serial.gain > max(_CLEAR_GAIN + np.log(tests), _AS_GOOD * match.gain):
        yield serial.advice
    elif match.gain > _CLEAR_GAIN + np.log(tests):
        about = " and ".join(_length(rounded(one), in_days) for one in match.lengthscale)
        by = f", by={term.call.kwargs['by'].code}" if "by" in term.call.kwargs else ""
        shorter = f"gp({inputs}{by}, lengthscale={ranges_around(match.lengthscale, 3)})"
        yield (
            f"{subject} hold structure along {inputs} that {term.label} does not explain, with a "
            f"lengthscale of about {about}. Add {shorter}{where}."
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


def _acts_as_noise(
    spec: Spec, term: Process, lengthscale: Array, sites: SeenPoints
) -> Iterator[Finding]:
    """Yields a finding if the term's lengthscale has fallen to the spacing of its inputs."""
    if sites.points is None or len(sites.points) < _FEWEST_POINTS:
        return
    distinct = sites.points / lengthscale
    spacing = float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1]))
    if spacing < 1:
        return
    name = listing(part.name for part in term.inputs)
    value = listing(f"{rounded(one):g}" for one in lengthscale)
    remedy = _home_for_noise(spec, term, has_ties=sites.rows > 1.5 * len(distinct))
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
