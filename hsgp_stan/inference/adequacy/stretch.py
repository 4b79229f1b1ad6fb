"""Names what stretches an input so far that no basis can cover it, and what to write instead."""

import numpy as np
import pandas as pd

from hsgp_stan.data import Table
from hsgp_stan.data.table import working_sample
from hsgp_stan.errors import describe_rows
from hsgp_stan.formula import Binary
from hsgp_stan.formula.design import Numeric
from hsgp_stan.gp.term import Gp, input_literal, spell_input
from hsgp_stan.support.arrays import Array

_STRETCHED = 4
"""A range is stretched if it is this many times what most rows need."""
_FEW, _BULK = 0.02, 0.9
"""The share of the rows that count as outliers, and the share that is the bulk of an input."""
_MOST_CLUSTERS = 6
"""More clusters than this would make the advised term too long to read."""
_IN_THE_OLD_UNIT = ("m", "k", "c", "domain", "lengthscale", "lengthscales", "radius")


def stretch_of(term: Gp, table: Table) -> str | None:
    """Returns a sentence with the cause and the remedy, if one of the inputs is stretched."""
    if term.is_global or len(term.factors) > 1 or not term.has_plain_inputs:
        return None
    frame = working_sample(table, table.n_rows)
    for d, part in enumerate(term.inputs):
        x = part.evaluate(frame)
        if term.stated_domain(d) and 2 * term.half_range[d] > _STRETCHED * np.ptp(x):
            return f"The domain of {part.name} is far wider than the data: narrow domain="
        cause = _outliers(part, x, frame.index) or _clusters(term, d, x) or _heavy_tail(term, d, x)
        if cause:
            return cause
    return None


def _outliers(part: Numeric, x: Array, index: pd.Index) -> str | None:
    """Looks for a few rows that lie further from all others than those lie from each other."""
    ordered, few = np.sort(x), max(int(_FEW * len(x)), 1)
    inner = ordered[-few - 1] - ordered[few]
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > _STRETCHED * inner) + 1)
    main = max(groups, key=len)
    if len(groups) == 1 or inner <= 0:
        return None
    far = (x < main[0]) | (x > main[-1])
    low, high = (spell_input(part, _within(end, inner / 100)) for end in (main[0], main[-1]))
    return (
        f"{part.name} runs from about {low} to {high} but for {describe_rows(index, far)}, far "
        "beyond: correct or leave out what lies there"
    )


def _clusters(term: Gp, d: int, x: Array) -> str | None:
    """Looks for a few groups of rows with far more space between them than within them."""
    part, ordered = term.inputs[d], np.sort(x)
    gaps = np.diff(ordered)
    cuts = np.sort(np.argsort(-gaps)[: _MOST_CLUSTERS - 1])
    within = np.ptp(x) - gaps[cuts].sum()
    cuts = cuts[gaps[cuts] > _STRETCHED * within]
    if not (len(cuts) and within > 0):
        return None
    cause = f"{part.name} falls into {len(cuts) + 1} distant clusters"
    if term.by:
        return f"{cause}: fit each by itself"
    starts = ordered[np.append(0, cuts + 1)]
    name = _operand(part)
    beyond = [f"({name} > {_literal(part, ordered[i] + gaps[i] / 2, gaps[i] / 4)})" for i in cuts]
    shifts = (_within(step, within / 100) for step in np.diff(starts))
    moved = " - ".join([name, *(f"{s:.12g} * {b}" for s, b in zip(shifts, beyond, strict=True))])
    new = {"by": f"C({' + '.join(beyond)})", "share": "True"}
    return f"{cause}: lay them over each other, as in {_with_input(term, d, f'I({moved})', new)}"


def _heavy_tail(term: Gp, d: int, x: Array) -> str | None:
    """Looks for a range that is mostly spent on a tenth of the rows."""
    part = term.inputs[d]
    low, middle, high = np.quantile(x, [(1 - _BULK) / 2, 0.5, (1 + _BULK) / 2])
    if not 0 < _STRETCHED * (high - low) < np.ptp(x):
        return None
    unit = float(np.median(np.abs(x - middle))) or high - low
    transform = f"asinh(({_operand(part)} - {_literal(part, middle, unit / 10)}) / {unit:.2g})"
    if x.min() > 0 and middle - x.min() < 2 * unit and not part.is_date:
        transform = f"log({part.node.code})"
    return (
        f"{part.name} has a heavy tail, with nine rows in ten on {(high - low) / np.ptp(x):.1%} of "
        f"its range: transform it, as in {_with_input(term, d, transform, {})}"
    )


def _with_input(term: Gp, d: int, text: str, new: dict[str, str]) -> str:
    inputs = [text if i == d else part.node.code for i, part in enumerate(term.inputs)]
    return term.rewritten(new, _IN_THE_OLD_UNIT, inputs)


def _operand(part: Numeric) -> str:
    return f"({part.node.code})" if isinstance(part.node, Binary) else part.node.code


def _literal(part: Numeric, value: float, within: float) -> str:
    return input_literal(part, _within(value, within))


def _within(value: float, within: float) -> float:
    return round(float(value), -int(np.floor(np.log10(within))))
