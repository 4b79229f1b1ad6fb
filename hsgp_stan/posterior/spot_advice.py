"""A spot in the residuals in words, and the term that takes it up."""

import numpy as np

from hsgp_stan.errors import rounded
from hsgp_stan.formula.design import Factor, Numeric
from hsgp_stan.gp.term import input_literal, spell_input
from hsgp_stan.posterior.bins import Bins
from hsgp_stan.posterior.residual_pass import View
from hsgp_stan.posterior.spots import Spot

_FEWEST_FOR_A_CURVE = 10
"""A spot with fewer distinct points than this gets one effect, and no GP."""


def whereabouts(view: View, spot: Spot) -> str:
    """Says where a spot is, and how far its rows lie off."""
    term, places = view.term, []
    for d, part in enumerate(term.inputs):
        ends = (_plain(term.centre[d] + end[d], spot.reach[d]) for end in (spot.low, spot.high))
        low, high = (spell_input(part, end) for end in ends)
        places.append(f"{part.name} is {low}" + f" to {high}" * (low != high))
    if view.by_level and term.by:
        places.append(f"{term.by.name} is {term.levels[spot.level]}")
    if term.predictor == "sigma":
        how = f"scatter {'more' if spot.score > 0 else 'less'} than fitted"
    else:
        # A multiplier's sign turns the residuals over.
        side = "off" if isinstance(term.by, Numeric) else "above" if spot.score > 0 else "below"
        how = f"lie {side} the fit"
    return (
        f"where {' and '.join(places)}: these {spot.rows:,} rows {how} by "
        f"{abs(spot.score):.0f} standard errors"
    )


def own_term(view: View, spot: Spot, bins: Bins) -> str:
    """Writes a term that is zero outside the spot and its flanks, and free within them."""
    term, inputs, conditions = view.term, [], []
    for d, part in enumerate(term.inputs):
        centre = _plain(term.centre[d] + spot.centre[d], spot.reach[d])
        # A date is written to the second.
        reach = max(spot.reach[d], part.is_date / 86400)
        distance = f"{part.node.code} - {input_literal(part, centre)}".replace(" - -", " + ")
        conditions.append(f"(abs({distance}) < {rounded(reach):g})")
        inputs.append(f"({distance}) * {conditions[-1]}")
    if view.by_level and isinstance(term.by, Factor):
        for one, level in zip(term.by.parts, term.by.cells[spot.level], strict=True):
            is_quoted = one.expression.kind not in ("number", "boolean")
            conditions.append(f"({one.node.code} == {repr(level) if is_quoted else level})")
    if isinstance(term.by, Numeric):
        conditions.append(f"({term.by.node.code})")
    inside = " * ".join(conditions) if len(conditions) > 1 else conditions[0][1:-1]
    x = bins.x[spot.is_near(bins.x)]
    if len(x) < _FEWEST_FOR_A_CURVE or not np.ptp(x, axis=0).all():
        return f"I({inside})"
    return f"gp({', '.join(inputs)}, by={inside})"


def _plain(value: float, reach: float) -> float:
    """Rounds a value to the digits that matter beside a reach."""
    return round(float(value), 1 - int(np.floor(np.log10(reach)))) + 0.0
