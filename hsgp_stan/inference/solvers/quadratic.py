"""A log likelihood that is quadratic in the weights, and its information matrix."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hsgp_stan.support.arrays import Array, Values


@dataclass(frozen=True)
class Information:
    """The data's information about the weights, as a symmetric matrix stored in parts.

    The whole is [[core, crossᵀ], [cross, block_diag(blocks)]].
    """

    core: Array
    cross: Array
    blocks: Array

    def __add__(self, other: "Information") -> "Information":
        return Information(
            self.core + other.core, self.cross + other.cross, self.blocks + other.blocks
        )

    def __mul__(self, factor: float) -> "Information":
        return Information(self.core * factor, self.cross * factor, self.blocks * factor)

    def __matmul__(self, weights: Array) -> Array:
        core, wide = np.split(weights, [len(self.core)])
        within = (self.blocks @ wide.reshape(-1, self.blocks.shape[1], 1)).ravel()
        return np.concatenate([self.core @ core + wide @ self.cross, self.cross @ core + within])

    @property
    def core_rows(self) -> Array:
        """The rows of the core weights, in full."""
        return np.hstack([self.core, self.cross.T])

    @property
    def diagonal(self) -> Array:
        return np.concatenate([np.diag(self.core), np.einsum("bkk->bk", self.blocks).ravel()])

    def among(self, positions: Array) -> sparse.csr_array:
        """Returns the rows and columns at these positions."""
        count, k, _ = self.blocks.shape
        whole = sparse.csr_array(self.core)
        if count:
            starts = np.arange(count + 1)
            wide = sparse.bsr_array((self.blocks, starts[:-1], starts), (count * k, count * k))
            whole = sparse.block_array([[whole, self.cross.T], [self.cross, wide]], format="csr")
        return whole[positions][:, positions]


@dataclass(frozen=True)
class Quadratic:
    """A log likelihood of the weights β: shiftᵀβ - ½ βᵀ information β, up to a constant."""

    information: Information
    shift: Array
    sigma: float | None
    """The constant sigma at which this holds, if the family has one."""

    def at(self, values: Values) -> "Quadratic":
        """Returns the quadratic rescaled to the sigma in `values`.

        That is exact for a normal model, and close for its relatives.
        """
        if self.sigma is None or self.sigma == values["sigma"]:
            return self
        factor = float(self.sigma / values["sigma"]) ** 2
        return Quadratic(self.information * factor, self.shift * factor, float(values["sigma"]))
