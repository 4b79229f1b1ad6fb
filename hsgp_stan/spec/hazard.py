"""Places the knots of a Cox model's baseline hazard where the events are."""

from collections import Counter
from functools import partial
from operator import add

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError
from hsgp_stan.families.cox import Cox
from hsgp_stan.families.outcome import INTERVAL, LEFT, OBSERVED, RIGHT
from hsgp_stan.formula.design import Survey
from hsgp_stan.spec.response import Response
from hsgp_stan.support.arrays import Array

_MOST_PIECES = 12
"""The most stretches between knots. Each adds a hyperparameter."""
_TIMES_A_PIECE = 4
"""The distinct event times that a stretch needs, or its hazard could peak at tied ones."""
_BINS = 1_000
"""The bins for a factor of e, in which event times are counted."""


def bind_hazard(response: Response, survey: Survey) -> Cox:
    """Returns the Cox family with ∛events stretches between its knots, of equally many events."""
    times = survey.summary(("follow_up",), partial(_latest, response))
    entries = survey.summary(("entry",), partial(_entry, response))
    count = partial(_binned_events, response, entries.low, times.high - entries.low)
    inner = survey.ask(("hazard_knots",), count, add, _quantiles)
    if inner is None:
        node = response.sources.get("censoring", response.sources["y"]).node
        raise node.error(
            f"{node.text} leaves no event, so there is no hazard to estimate. cens() takes 0 or "
            "False for an event, and 1 or True for a censored time. For a column that marks the "
            "events, write cens(status == 0).",
            DataError,
        )
    return Cox(tuple(entries.low + share * (times.high - entries.low) for share in (0, *inner, 1)))


def _latest(response: Response, frame: pd.DataFrame) -> Array:
    outcome = response.outcome(frame)
    if outcome.upper is None:
        return outcome.response
    has_end = (outcome.censoring == INTERVAL) & np.isfinite(outcome.upper)
    return np.where(has_end, outcome.upper, outcome.response)


def _entry(response: Response, frame: pd.DataFrame) -> Array:
    lower = response.design(frame).lower_bound
    return np.zeros(len(frame)) if lower is None else lower.clip(min=0)


def _binned_events(response: Response, start: float, span: float, frame: pd.DataFrame) -> Counter:
    """Counts the events by the log of their share of the follow-up.

    One that is censored counts at the middle of its interval.
    """
    outcome = response.outcome(frame)
    kind = OBSERVED if outcome.censoring is None else outcome.censoring
    earliest = np.where(kind == LEFT, start, outcome.response)
    shares = ((earliest + _latest(response, frame)) / 2 - start) / (span or 1.0)
    weights = np.ones(len(frame)) if outcome.weights is None else outcome.weights
    is_event = (kind != RIGHT) & (weights > 0) & (shares > 0)
    bins, position = np.unique(np.rint(_BINS * np.log(shares[is_event])), return_inverse=True)
    return Counter(dict(zip(bins, np.bincount(position, weights[is_event]), strict=True)))


def _quantiles(counts: Counter) -> list[float] | None:
    """Returns the inner knots as shares of the follow-up, or None if there is no event."""
    if not counts:
        return None
    bins, events = np.array(sorted(counts.items())).T
    most = min(_MOST_PIECES, len(bins) // _TIMES_A_PIECE)
    pieces = max(min(round(events.sum() ** (1 / 3)), most), 1)
    middles = (np.cumsum(events) - events / 2) / events.sum()
    knots = np.unique(np.interp(np.arange(1, pieces) / pieces, middles, bins))
    return np.exp(knots[knots < 0] / _BINS).tolist()
