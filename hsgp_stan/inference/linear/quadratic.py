"""A log likelihood that is quadratic in the weights."""

from dataclasses import dataclass

import numpy as np

from hsgp_stan.inference.linear.information import Information
from hsgp_stan.support.arrays import Array, Values


@dataclass(frozen=True)
class Quadratic:
    """The log likelihood sᵀβ - ½ βᵀHβ of the weights β, up to a constant."""

    information: Information
    """H, of shape (weights, weights)."""
    shift: Array
    """s, of shape (weights,)."""
    sigma: float | None = None
    """The constant sigma at which this holds, if the family has one."""

    def at(self, values: Values) -> "Quadratic":
        """Returns the quadratic rescaled to the sigma in `values`.

        That is exact for a normal model, and close for its relatives.
        """
        if self.sigma is None or self.sigma == values["sigma"]:
            return self
        factor = float(self.sigma / values["sigma"]) ** 2
        return Quadratic(self.information * factor, self.shift * factor, float(values["sigma"]))

    def value_at(self, weights: Array) -> Array:
        """Returns sᵀβ - ½ βᵀHβ for each column β of an array of shape (weights, draws)."""
        return np.sum(weights * (self.shift[:, None] - self.information @ weights / 2), axis=0)

    def slope_at(self, weights: Array) -> Array:
        """Returns the gradient s - Hβ at one vector of weights."""
        return self.shift - self.information @ weights
