"""The kernels and lags at which a quadrature is fitted and checked."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, log, pi

import numpy as np

from hsgp_stan.gp.kernels import ExpQuad, Kernel, Matern
from hsgp_stan.support.arrays import Array

Range = tuple[float, float]

LONGEST_LAG = 2.0


@dataclass(frozen=True)
class KernelGrid:
    """A table of kernels: a row for each kernel and lengthscale, and a column for each lag."""

    kernels: list[Kernel]
    lengthscales: Array
    lags: Array

    @cached_property
    def exact(self) -> Array:
        distances = self.lags / self.lengthscales[:, None]
        return np.vstack([kernel.correlation(distances) for kernel in self.kernels])

    def log_densities(self, frequencies: Array) -> Array:
        """Returns the log spectral density of each row, with a column for each frequency."""
        scale = self.lengthscales[:, None]
        squares = (scale * frequencies) ** 2
        return np.vstack(
            [np.log(scale) + kernel.log_density(squares, 1) for kernel in self.kernels]
        )

    def errors(self, frequencies: Array, weights: Array) -> Array:
        """Returns a rule's approximation less the exact kernel, for each row and lag."""
        amplitudes = weights * np.exp(self.log_densities(frequencies))
        return amplitudes @ np.cos(np.outer(frequencies, self.lags)) - self.exact


def has_quadrature(kernel: Kernel) -> bool:
    """Says whether rules are built for this kernel: the squared exponential, or any Matérn."""
    return kernel == ExpQuad() or kernel.nu_range is not None


def fitting_grid(lengthscales: Range, nu: Range | None, frequency: float) -> KernelGrid:
    """Returns a grid just fine enough to pin down a rule with frequencies up to `frequency`."""
    return _grid(lengthscales, nu, frequency, kernel_density=1, lags_per_period=4)


def checking_grid(lengthscales: Range, nu: Range | None, frequency: float) -> KernelGrid:
    """Returns a finer grid for checking a rule, whose points fall between the fitted ones."""
    # At 25 lags to a period, the crest of a ripple is missed by less than 1% of its height.
    return _grid(lengthscales, nu, frequency, kernel_density=2.3, lags_per_period=25)


def _grid(
    lengthscales: Range,
    nu: Range | None,
    frequency: float,
    kernel_density: float,
    lags_per_period: float,
) -> KernelGrid:
    kernels: list[Kernel] = (
        [Matern(float(order)) for order in _spread(nu, 2 * kernel_density)] if nu else [ExpQuad()]
    )
    # The spare periods keep a rule of low frequencies from being judged on a handful of lags.
    periods = frequency * LONGEST_LAG / (2 * pi) + 6
    lags = np.linspace(0, LONGEST_LAG, ceil(lags_per_period * periods))
    # A fit to one kernel has the freedom to ripple along the lengthscales, most at the last lag.
    density = (24 if len(kernels) == 1 else 8) * kernel_density
    return KernelGrid(kernels, _spread(lengthscales, density), lags)


def _spread(bounds: Range, density: float) -> Array:
    """Returns Chebyshev points in the log. They crowd at the ends, where a fit strays first."""
    low, high = bounds
    span = log(high / low)
    count = ceil(density * (span + 0.5)) + 1 if span else 1
    return low * np.exp(span * np.sin(np.linspace(0, pi / 2, count)) ** 2)
