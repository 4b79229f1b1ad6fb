"""A first estimate of the detail that a basis must resolve, from which the measuring starts."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gamma

from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.process import Process
from hsgp_stan.support.arrays import Array, Values


@dataclass(frozen=True)
class Resolution:
    """What a basis must resolve: the plausible lengthscales, and how precise the data are."""

    shortest: Array
    longest: Array
    precision: float
    """The data's total precision times the process's variance."""
    tolerance: float
    plausible: Array | None = None
    """Rows of lengthscales that go together. They need not be shortest in all inputs at once."""

    @classmethod
    def of(
        cls, term: Process, points: list[Values], information: Array, tolerance: float
    ) -> "Resolution":
        """Returns the resolution that a term needs across these sets of hyperparameters.

        `information` is the data's precision for each of the term's weights.
        """
        sds, lengthscales = map(np.array, zip(*map(term.by_level, points), strict=True))
        # A product of D sines has a mean square of about 2^-D.
        by_level = information.reshape(-1, len(term.levels)).mean(axis=0) * 2 ** len(term.inputs)
        precision = float(np.max(np.abs(by_level) * sds[0] ** 2))
        each = lengthscales.min(axis=1)
        return cls(each.min(axis=0), lengthscales.max(axis=(0, 1)), precision, tolerance, each)

    @property
    def roughest(self) -> Array:
        """The plausible rows of lengthscales that are shortest in one input or another."""
        if self.plausible is None:
            return self.shortest[None]
        return self.plausible[np.unique(self.plausible.argmin(axis=0))]

    def frequency(self, kernel: Kernel, half_range: Array) -> float:
        """Returns the highest frequency that matters, in inverse lengthscales, for even data.

        Each frequency is then a separate normal mean. Those left out would have added their
        posterior variance, and moved the mean by the variance that the data explain.
        """
        dimension = len(half_range)
        radius = np.geomspace(0.01, 1e4, 600)
        density = np.exp(kernel.log_density(radius**2, dimension))
        prior = density * radius**dimension
        seen = density * self.precision * np.prod(np.minimum(self.shortest / half_range / 2, 1))
        posterior = np.sum(prior / (1 + seen))
        left_out = np.cumsum(prior[::-1])[::-1]
        explained = np.cumsum((prior * seen / (1 + seen))[::-1])[::-1]
        enough = (left_out < 0.7 * self.tolerance * posterior) & (
            explained < (self.tolerance / 3.5) ** 2 * posterior
        )
        return float(radius[np.argmax(enough)] if enough.any() else radius[-1])


def orders_within(extent: Array) -> float:
    """Returns about how many orders (j_1, ..., j_D) lie in the ellipsoid with these semi-axes."""
    dimension = len(extent)
    share = (np.pi / 4) ** (dimension / 2) / gamma(dimension / 2 + 1)
    return float(share * np.prod(np.maximum(extent, 2) + 1))
