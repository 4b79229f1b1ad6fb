"""Sums and products of sets of interactions, within the limits on their size."""

from collections.abc import Iterable
from typing import TypeAlias

from hsgp_stan.formula.limits import MAX_EXPANSION_STEPS, MAX_TERMS
from hsgp_stan.formula.nodes import Node

Interactions: TypeAlias = dict[frozenset[str], tuple[Node, ...]]
"""An ordered set. The key makes `a:b` and `b:a` one term; the value keeps the order typed."""


def interaction(variables: Iterable[Node]) -> Interactions:
    """Returns the set that holds one interaction."""
    by_code = {variable.code: variable for variable in variables}
    return {frozenset(by_code): tuple(by_code.values())}


class Algebra:
    """The operations of one expansion, which share a budget. An error points at `place`."""

    def __init__(self) -> None:
        self._steps = 0

    def add(self, total: Interactions, more: Interactions, place: Node) -> None:
        """Adds the terms of `more` to `total`, in place."""
        for key, variables in more.items():
            total.setdefault(key, variables)
        self.charge(len(more), len(total), place)

    def remove(self, total: Interactions, fewer: Interactions, place: Node) -> None:
        """Removes the terms of `fewer` from `total`, in place."""
        for key in fewer:
            total.pop(key, None)
        self.charge(len(fewer), len(total), place)

    def cross(self, left: Interactions, right: Interactions, place: Node) -> Interactions:
        """Returns `left:right`, the product of each term of one with each term of the other."""
        product: Interactions = {}
        for left_key, left_variables in left.items():
            for right_key, right_variables in right.items():
                key = left_key | right_key
                if key not in product:
                    new = (node for node in right_variables if node.code not in left_key)
                    product[key] = (*left_variables, *new)
                self.charge(len(key), len(product), place)
        return product

    def power(self, base: Interactions, exponent: int, place: Node) -> Interactions:
        """Returns `base^exponent`: all products of up to `exponent` of its terms."""
        total, newest = dict(base), base
        for _ in range(min(exponent, len(base)) - 1):
            product = self.cross(newest, base, place)
            newest = {key: variables for key, variables in product.items() if key not in total}
            self.add(total, newest, place)
        return total

    def charge(self, steps: int, n_terms: int, place: Node) -> None:
        """Count some work, and refuse an expansion that has grown too large."""
        self._steps += steps
        if n_terms > MAX_TERMS or self._steps > MAX_EXPANSION_STEPS:
            raise place.error(
                f"This is too large to expand: a formula may have {MAX_TERMS:,} terms. "
                "Name the interactions that matter, or limit their order as in (a + b + c)^2."
            )
