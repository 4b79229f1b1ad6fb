"""The solver for crossed factors whose Cholesky factor would be too full."""

import numpy as np

from hsgp_stan.inference.linear.blocks import by_blocks
from hsgp_stan.inference.linear.in_weights import InWeights
from hsgp_stan.inference.linear.information import Summed
from hsgp_stan.inference.linear.iterative import conjugate_gradients, inverse_root
from hsgp_stan.support.arrays import Array

_PROBES = 16
"""The random vectors that estimate a trace. Over thousands of levels they leave about 1%."""


class Crossed(InWeights):
    """The posterior by a factor L that leaves out what ties each further factor to the rest.

    With L⁻¹AL⁻ᵀ = I + E, means and draws put E back by iteration. The determinant and the variances
    do not.
    """

    @property
    def omitted(self) -> float:
        """-½ log |I + E| to second order, which is ¼ tr E², since E has no diagonal."""
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (self.layout.size, _PROBES))
        return float(np.sum((self._times_remainder(probes) - probes) ** 2)) / _PROBES / 4

    def _cross_of(self, information: Summed) -> Array:
        cross = information.cross.copy()
        cross[self.layout.factors[0].span.stop :] = 0
        return cross

    def _whitened(self, right: Array) -> Array:
        return conjugate_gradients(self._times_remainder, self._forward(right))

    def _noise(self, count: int, rng: np.random.Generator) -> Array:
        largest = len(self.layout.factors) + 0.01
        return inverse_root(self._times_remainder, super()._noise(count, rng), largest)

    def _times_remainder(self, vector: Array) -> Array:
        """Multiplies by I + E."""
        information, first = self.quadratic.information.summed, self.layout.factors[0].span
        weights = by_blocks(self.prior.roots, self._backward(vector))
        core, wide = weights[: self._n_core], weights[self._n_core :]
        assert information.between is not None
        further, on_wide = information.cross[first.stop :], information.between @ wide
        on_wide[first.stop :] += further @ core
        return vector + self._forward(np.concatenate([further.T @ wide[first.stop :], on_wide]))
