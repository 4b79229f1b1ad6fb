"""The search for the fewest nodes that meet a tolerance."""

import numpy as np

from hsgp_stan.gp.bases.fourier.quadrature.fitting import misfit, refined
from hsgp_stan.gp.bases.fourier.quadrature.grid import (
    KernelGrid,
    Range,
    checking_grid,
    fitting_grid,
)
from hsgp_stan.gp.bases.fourier.quadrature.rule import Quadrature
from hsgp_stan.gp.bases.fourier.quadrature.starts import WIDEST_SPACING, graded_rule
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.threads import blas_threads


def smallest_rule(
    lengthscales: Range, nu: Range | None, tolerance: float, max_nodes: int
) -> Quadrature:
    """Returns about the smallest rule that meets the tolerance, or else the best one found.

    It doubles the nodes until the tolerance is met, and then bisects.
    """
    rules: dict[int, Quadrature] = {}

    def suffices(count: int) -> bool:
        rules[count] = _rule_of_size(lengthscales, nu, tolerance, count)
        return rules[count].error <= tolerance

    # The matrices are small, and with one thread the rounding does not depend on the cores.
    with blas_threads(is_large=False):
        too_few, count = 0, min(4, max_nodes)
        while not suffices(count):
            if count == max_nodes:
                best = min(rules.values(), key=lambda rule: rule.error)
                return _checked(lengthscales, nu, best.frequencies, best.weights)
            too_few, count = count, min(2 * count, max_nodes)
        # The last 2% of a large rule are not worth their fits.
        while count - too_few > max(1, 0.02 * count):
            middle = (too_few + count) // 2
            too_few, count = (too_few, middle) if suffices(middle) else (middle, count)
    return rules[count]


def _rule_of_size(
    lengthscales: Range, nu: Range | None, tolerance: float, count: int
) -> Quadrature:
    """Returns the best of a few fitted rules with `count` nodes.

    One that fails on its own grid is spared the costly check.
    """
    grid = fitting_grid(lengthscales, nu, count * WIDEST_SPACING)
    fits = (_measured(grid, *refined(grid, *start)) for start in _starts(grid, count))
    best = min(fits, key=lambda rule: rule.error)
    if best.error > tolerance:
        return best
    return _checked(lengthscales, nu, best.frequencies, best.weights)


def _starts(grid: KernelGrid, count: int) -> list[tuple[Array, Array]]:
    """Returns starting rules: the best for each knee, since a fit stays near its first shape."""

    def cost(start: tuple[Array, Array]) -> float:
        return misfit(grid, *start)

    crowdings = np.geomspace(0.2, 4 * count, 14)
    knees = np.geomspace(1, 32, 6) / grid.lengthscales.max()
    starts = [min((graded_rule(count, c, knee) for c in crowdings), key=cost) for knee in knees]
    # In a small rule each node counts and another try costs little. In a large one, the reverse.
    return sorted(starts, key=cost)[: max(1, 160 // count)]


def _checked(
    lengthscales: Range, nu: Range | None, frequencies: Array, weights: Array
) -> Quadrature:
    highest = max(frequencies.max(), len(frequencies) * WIDEST_SPACING)
    return _measured(checking_grid(lengthscales, nu, highest), frequencies, weights)


def _measured(grid: KernelGrid, frequencies: Array, weights: Array) -> Quadrature:
    return Quadrature(frequencies, weights, float(np.abs(grid.errors(frequencies, weights)).max()))
