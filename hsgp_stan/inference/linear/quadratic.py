"""A log likelihood that is quadratic in the weights, and its information matrix."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hsgp_stan.inference.linear.blocks import block_diagonal, by_blocks
from hsgp_stan.support.arrays import Array, Values


@dataclass(frozen=True)
class Information:
    """The data's information about the weights, as a symmetric matrix stored in parts.

    The whole is [[core, crossᵀ], [cross, block_diag(blocks) + between]].
    """

    core: Array
    cross: Array
    blocks: tuple[Array, ...] = ()
    """For each wide grouping factor, a stack with a block for each of its levels."""
    between: sparse.csr_array | None = None
    """The entries between the levels of different factors, if there are several."""

    def __add__(self, other: "Information") -> "Information":
        blocks = tuple(a + b for a, b in zip(self.blocks, other.blocks, strict=True))
        between = None if self.between is None else self.between + other.between
        return Information(self.core + other.core, self.cross + other.cross, blocks, between)

    def __mul__(self, factor: float) -> "Information":
        blocks = tuple(stack * factor for stack in self.blocks)
        between = None if self.between is None else self.between * factor
        return Information(self.core * factor, self.cross * factor, blocks, between)

    def __matmul__(self, weights: Array) -> Array:
        core, wide = weights[: len(self.core)], weights[len(self.core) :]
        if not self.blocks:
            return self.core @ core
        within = self.cross @ core + by_blocks(self.blocks, wide)
        if self.between is not None:
            within += self.between @ wide
        return np.concatenate([self.core @ core + self.cross.T @ wide, within])

    @property
    def core_rows(self) -> Array:
        """The rows of the core weights, in full."""
        return np.hstack([self.core, self.cross.T])

    @property
    def diagonal(self) -> Array:
        wide = (np.einsum("bkk->bk", stack).ravel() for stack in self.blocks)
        return np.concatenate([np.diag(self.core), *wide])

    def among(self, positions: Array) -> sparse.csr_array:
        """Returns the rows and columns at these positions."""
        whole = sparse.csr_array(self.core)
        if self.blocks:
            wide = block_diagonal(self.blocks)
            wide = wide if self.between is None else wide + self.between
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
