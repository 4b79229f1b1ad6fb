"""The sums of a Fourier basis over the rows, from their moments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hsgp_stan.gp.sinusoids import Sinusoids, nufft_tolerance
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True, eq=False)
class CosinesThenSines(Sinusoids):
    """A Fourier basis as waves, whose products a type-3 NUFFT sums at any frequencies."""

    frequencies: Array

    def _over_nodes(self, nodes: Sequence[Array], weights: Array) -> tuple[Array, Array]:
        import finufft

        def transform(signals: Array, to: Array) -> Array:
            tolerance, strengths = nufft_tolerance(4 * len(nodes[0])), signals.astype(complex, "C")
            return finufft.nufft1d3(nodes[0], strengths, to.ravel(), eps=tolerance, nthreads=1)

        omega = self.frequencies
        pairs = np.array([omega[:, None] + omega, omega[:, None] - omega])
        plus, minus = transform(weights[0], pairs).reshape(pairs.shape) / 2
        mixed, single = (plus - minus).imag, transform(weights[1:], omega).reshape(-1, len(omega))
        gram = np.block([[(minus + plus).real, mixed], [mixed.T, (minus - plus).real]])
        return (gram + gram.T) / 2, np.hstack([single.real, single.imag])
