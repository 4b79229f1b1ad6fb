"""How the linear coefficients change when every number is measured from its mean.

With x = u + m, the column of x:g is that of u:g plus m times that of g. So the coefficient of g
at the mean of x is b_g + m b_x:g, and that of x beside I(x^2) is b_x + 2 m b_I(x^2). Such centred
coefficients do not depend on the origin of x, which is why the default priors are put on them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import comb, hypot, prod
from typing import TypeAlias

import numpy as np

from hsgp_stan.formula import Binary, Call, Literal, Node
from hsgp_stan.formula.design import Effect, Numeric
from hsgp_stan.support.arrays import Array

Powers: TypeAlias = Counter[Node]
"""A product of numbers, as the power of each."""
Links: TypeAlias = dict[Effect, Array]
"""For some effects, a matrix with a row for each of their columns."""

_HIGHEST_POWER = 20


@dataclass(frozen=True)
class Centring:
    """The centred form of one effect."""

    higher: Links
    """Its centred coefficients are its own plus, for each effect here, coefficients @ matrix."""
    unit: Array
    """A typical change in each of its centred columns."""


def column_unit(effect: Effect) -> Array:
    """Returns a typical change in each column as it stands: its sd, or 1 for an indicator."""
    if not effect.product.numbers:
        return np.ones(effect.width)
    return np.where(effect.sd > 0, effect.sd, 1.0)


def distance_from_zero(number: Numeric) -> float:
    """Returns how many of its sds the mean of a number lies from zero."""
    return abs(number.summary.mean) / number.summary.sd if number.summary.sd else 0.0


def centre_effects(effects: Sequence[Effect], has_level: bool) -> dict[Effect, Centring]:
    """Returns the centred form of each effect. `has_level` says whether there is an intercept.

    A number is centred within an effect only if the formula also holds the effect without it.
    Otherwise its origin is part of the model, as in `y ~ x:z`.
    """
    numbers = {number.node: number for effect in effects for number in effect.product.numbers}
    powers = {effect: _powers_of(effect, numbers) for effect in effects}
    by_powers: defaultdict[frozenset, list[Effect]] = defaultdict(list, {frozenset(): []})
    for effect, own in powers.items():
        by_powers[frozenset(own.items())].append(effect)

    def spanned(effect: Effect, lower: Powers) -> Links | None:
        candidates = by_powers.get(frozenset(lower.items()), [])
        return _in_terms_of(effect, candidates, has_constant=has_level and not lower)

    higher: dict[Effect, Links] = {effect: {} for effect in effects}
    units = {}
    for effect, own in powers.items():
        free = {node for node in own if spanned(effect, own - Counter([node])) is not None}
        for key in by_powers if own.total() > 1 else [frozenset()]:
            lower = Counter(dict(key))
            if lower < own and (removed := own - lower).keys() <= free:
                gain = prod(
                    comb(own[node], power) * numbers[node].summary.mean ** power
                    for node, power in removed.items()
                )
                for other, matrix in (spanned(effect, lower) or {}).items():
                    higher[other][effect] = gain * matrix
        unit = prod(_size(numbers[node], node in free) ** power for node, power in own.items())
        units[effect] = np.full(effect.width, unit) if free else column_unit(effect)
    return {effect: Centring(higher[effect], units[effect]) for effect in effects}


def _size(number: Numeric, is_centred: bool) -> float:
    return hypot(number.summary.sd, 0 if is_centred else number.summary.mean)


def _powers_of(effect: Effect, numbers: Mapping[Node, Numeric]) -> Powers:
    """Returns the effect's numbers, with I(x^2) as x twice if x is in the formula too."""
    total: Powers = Counter()
    for number in effect.product.numbers:
        within = _multiplied(number.node)
        total += within if within.keys() <= numbers.keys() else Counter([number.node])
    return total


def _multiplied(node: Node) -> Powers:
    match node:
        case Call(function="I", args=(inner,)):
            return _multiplied(inner)
        case Binary(first, rest) if all(operator == "*" for operator, _ in rest):
            return sum((_multiplied(part) for _, part in rest), _multiplied(first))
        case Binary(base, [("^", Literal(int(power)))]) if 1 < power <= _HIGHEST_POWER:
            return Counter({part: power * times for part, times in _multiplied(base).items()})
    return Counter([node])


def _in_terms_of(effect: Effect, others: Sequence[Effect], has_constant: bool) -> Links | None:
    """Writes the indicators of an effect's cells as sums of those of other effects.

    Each matrix has the shape (effect's columns, other's columns). None says that there is no way.
    """
    blocks = dict(_indicators(effect, others))
    constant = np.ones((len(effect.kept), int(has_constant)))
    basis = np.hstack([*blocks.values(), constant])
    wanted = np.eye(len(effect.kept))[:, effect.kept]
    solution = np.linalg.lstsq(basis, wanted)[0].round(9)
    if not np.allclose(basis @ solution, wanted, atol=1e-6):
        return None
    parts = np.split(solution, np.cumsum([block.shape[1] for block in blocks.values()], dtype=int))
    return {
        other: np.broadcast_to(part.T, (effect.width, other.width))
        for other, part in zip(blocks, parts, strict=False)
        if part.any()
    }


def _indicators(effect: Effect, others: Sequence[Effect]) -> Iterator[tuple[Effect, Array]]:
    """Yields other effects' indicators, with a row for each cell of this effect.

    One that has a column for every level of some further factor yields their sum, which is 1.
    """
    factor = effect.product.factor
    places = {part.node: at for at, part in enumerate(factor.parts)} if factor else {}
    for other in others:
        theirs = other.product.factor
        if factor and theirs and all(part.node in places for part in theirs.parts):
            code = {cell: at for at, cell in enumerate(theirs.cells)}
            among = [places[part.node] for part in theirs.parts]
            codes = np.array([code[tuple(cell[at] for at in among)] for cell in factor.cells])
            yield other, codes[:, None] == np.flatnonzero(other.kept)
        elif other.kept.all():
            yield other, np.ones((len(effect.kept), 1))
