"""The sums of a periodic basis over the rows, from their moments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hsgp_stan.gp.sinusoids import Sinusoids
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Waves(Sinusoids):
    """A periodic basis as waves cos(frequency t - phase) in one coordinate t."""

    frequencies: Array
    phases: Array

    def _over_nodes(self, nodes: Sequence[Array], weights: Array) -> tuple[Array, Array]:
        design = np.cos(np.outer(nodes[0], self.frequencies) - self.phases)
        gram = (design.T * weights[0]) @ design
        return (gram + gram.T) / 2, weights[1:] @ design
