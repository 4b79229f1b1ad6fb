"""Greengard's Fourier representation: waves at the nodes of a generalized quadrature."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hsgp_stan.gp.bases.fourier.quadrature import Quadrature
from hsgp_stan.gp.bases.fourier.sinusoids import CosinesThenSines
from hsgp_stan.gp.basis import BasisCode, IndependentBasis
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.sinusoids import Sinusoids
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Scope
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Fourier(IndependentBasis):
    """The basis of cosines and sines at the nodes of a quadrature, in one input.

    k(τ) ≈ Σ_j w_j S(ω_j) cos(ω_j τ). The functions are all cos(ω_j x), then all sin(ω_j x).
    """

    kernel: Kernel
    half_range: Array
    rule: Quadrature
    """The quadrature, for inputs in half-ranges."""
    lengthscales: tuple[float, float]
    """The range that the rule serves, in the data's units."""
    accuracy: float | None
    """The error in the kernel that the rule was asked for. None if its size was."""

    @property
    def size(self) -> int:
        return 2 * len(self.frequencies)

    @property
    def m(self) -> Array:
        return np.array([len(self.frequencies)])

    @property
    def reach(self) -> Array:
        return self.half_range

    @cached_property
    def frequencies(self) -> Array:
        """The angular frequency ω_j of each node, in the data's units."""
        return self.rule.frequencies / self.half_range

    def design(self, x: Array) -> Array:
        angles = x * self.frequencies
        return np.hstack([np.cos(angles), np.sin(angles)])

    def log_scale(self, lengthscale: Array, **shapes: float) -> Array:
        density = self.kernel.at(**shapes).log_density((self.frequencies * lengthscale) ** 2, 1)
        return np.tile(0.5 * (density + np.log(self.rule.weights * lengthscale / self.reach)), 2)

    def sinusoids(self, low: Array, high: Array) -> Sinusoids:
        return CosinesThenSines(low, high, self.frequencies.max(keepdims=True), self.frequencies)

    def stan(self, scope: Scope, with_design: bool) -> BasisCode:
        data = {
            scope.nodes: len(self.frequencies),
            scope.M: self.size,
            scope.L: self.half_range,
            scope.frequency: self.frequencies[:, None],
            scope.quadrature: self.rule.weights,
        }
        functions = ["fourier_basis"] * with_design + ["fourier_scale", self.kernel.stan_scale]
        density = self.kernel.stan_scale_at(scope.frequency, scope.L)
        return BasisCode(
            render("bases/fourier", data, v=scope, needs=functions),
            design=f"fourier_basis({scope.x}, {scope.frequency})",
            prior=f"fourier_scale({scope.quadrature},\n      {density})",
        )

    def state(self) -> dict[str, Any]:
        return {
            "frequencies": self.rule.frequencies.tolist(),
            "weights": self.rule.weights.tolist(),
            "error": self.rule.error,
            "lengthscales": list(self.lengthscales),
            "accuracy": self.accuracy,
        }

    def restored(self, state: Mapping[str, Any]) -> Self:
        nodes, weights = (np.array(state[name], float) for name in ("frequencies", "weights"))
        low, high = map(float, state["lengthscales"])
        rule = Quadrature(nodes, weights, float(state["error"]))
        return replace(self, rule=rule, lengthscales=(low, high), accuracy=state["accuracy"])

    def __str__(self) -> str:
        low, high = self.lengthscales
        return (
            f"m = {self.m[0]} nodes, within {self.rule.error:.2g} of the kernel for lengthscales "
            f"from {low:.3g} to {high:.3g}; {self.size:,} functions"
        )
