"""Asking for a quadrature, so that each is constructed only once."""

from functools import lru_cache
from math import ceil, floor, inf, log2

from hsgp_stan.errors import HsgpError
from hsgp_stan.gp.bases.fourier.quadrature import store
from hsgp_stan.gp.bases.fourier.quadrature.grid import Range
from hsgp_stan.gp.bases.fourier.quadrature.rule import Quadrature
from hsgp_stan.gp.bases.fourier.quadrature.search import smallest_rule

MAX_NODES = 256
"""The most nodes in a quadrature.

A node is two basis functions, and beyond about 500 of those Stan's Cholesky factor crawls.
"""


def build_quadrature(
    lengthscales: Range, nu: Range | None, tolerance: float, *, max_nodes: int = MAX_NODES
) -> Quadrature:
    """Returns a small rule within `tolerance` of every kernel in the ranges, on [-1, 1].

    `nu` is a range of Matérn orders, or None for the squared exponential. Where `max_nodes` are
    too few, the result is the best rule found, and its `error` exceeds the tolerance.
    """
    if not 0 < tolerance < 1:
        raise HsgpError(f"A quadrature's tolerance must lie between 0 and 1, not {tolerance}.")
    if max_nodes < 1:
        raise HsgpError(f"A quadrature needs at least one node, not {max_nodes}.")
    orders = None if nu is None else _checked("nu", *nu)
    return _cached(_checked("lengthscales", *lengthscales), orders, float(tolerance), max_nodes)


def widened(low: float, high: float) -> Range:
    """Rounds a range outward to powers of √2, so that similar fits share a quadrature."""
    low, high = _checked("lengthscales", low, high)
    # The rungs are compared as they are, since a logarithm's rounding could move a bound inward.
    rungs = [2 ** (step / 2) for step in range(floor(2 * log2(low)) - 1, ceil(2 * log2(high)) + 2)]
    return max(rung for rung in rungs if rung <= low), min(rung for rung in rungs if rung >= high)


def _checked(name: str, low: float, high: float) -> Range:
    if not 0 < low <= high < inf:
        raise HsgpError(
            f"The range of {name} must be positive, finite and in order, not ({low}, {high})."
        )
    return float(low), float(high)


@lru_cache(maxsize=128)
def _cached(lengthscales: Range, nu: Range | None, tolerance: float, max_nodes: int) -> Quadrature:
    key = repr((lengthscales, nu, tolerance, max_nodes))
    rule = store.load(key)
    if rule is None:
        rule = smallest_rule(lengthscales, nu, tolerance, max_nodes)
        store.save(key, rule)
    return rule
