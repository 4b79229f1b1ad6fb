"""The periodic kernel as a sum of resonators (Riutort-Mayol et al., appendix B)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import ive

from hsgp_stan.gp.bases.periodic.criterion import PERIODIC_RULE, periodic_range
from hsgp_stan.gp.bases.periodic.sinusoids import Waves
from hsgp_stan.gp.basis import BasisCode, IndependentBasis
from hsgp_stan.gp.criterion import Criterion
from hsgp_stan.gp.sinusoids import Sinusoids
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Scope
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Periodic(IndependentBasis):
    """The basis of harmonics for the periodic kernel.

    exp(-2 sin²(θ / 2) / ℓ²) = Σ_j q_j cos(jθ), q_j = (2 - [j = 0]) exp(-a) I_j(a), a = 1 / ℓ².

    The functions are the constant, if any, then a cosine and a sine for each harmonic.
    """

    period: float
    harmonics: int
    constant: bool

    kernel = None

    @property
    def size(self) -> int:
        return self.constant + 2 * self.harmonics

    @property
    def m(self) -> Array:
        return np.array([self.harmonics])

    @property
    def reach(self) -> Array:
        return np.array([np.inf])

    @property
    def is_global(self) -> bool:
        return True

    @property
    def repeats_every(self) -> float:
        return self.period

    @cached_property
    def orders(self) -> Array:
        """The harmonic of each weight."""
        return np.arange(2 - self.constant, 2 * self.harmonics + 2) // 2

    def design(self, x: Array) -> Array:
        turn = np.exp(1j * self.stan_inputs(x))
        waves = np.cumprod(np.broadcast_to(turn, (len(x), self.harmonics)), axis=1)
        return np.hstack(
            [np.ones((len(x), int(self.constant))), np.ascontiguousarray(waves).view(float)]
        )

    def log_scale(self, lengthscale: Array, **shapes: float) -> Array:
        # SciPy gives NaN beyond a = 2^30, where the spectrum is flat already.
        a = min(lengthscale[0] ** -2.0, 1e9)
        variance = ive(np.arange(self.harmonics + 1), a)
        variance[1:] *= 2
        return 0.5 * np.log(np.maximum(variance, 1e-300))[self.orders]

    def first(self, count: int) -> Self:
        return replace(self, harmonics=max((count - self.constant + 1) // 2, 1))

    def omitted_variance(self, lengthscale: float) -> float:
        return 0.0 if self.constant else float(ive(0, min(lengthscale**-2, 1e9)))

    def criterion(self, d: int, **shapes: float) -> Criterion:
        return Criterion(self.harmonics, None, 1.0, PERIODIC_RULE, periodic_range)

    def sinusoids(self, low: Array, high: Array) -> Sinusoids:
        # After the constant, if any, cosines and sines take turns.
        is_sine = np.arange(2 - self.constant, 2 * self.harmonics + 2) % 2 * (self.orders > 0)
        return Waves(np.zeros(1), np.full(1, 2 * np.pi), self.m, self.orders, is_sine * np.pi / 2)

    def stan_inputs(self, x: Array) -> Array:
        """Returns the phase, rounded so that inputs whole periods apart share a row."""
        return 2 * np.pi * (np.round(x / self.period % 1, 12) % 1)

    def stan(self, scope: Scope, with_design: bool) -> BasisCode:
        functions = ["periodic_basis"] * with_design + ["periodic_scale"]
        data = {scope.harmonics: self.harmonics, scope.M: self.size}
        common = f"{scope.harmonics}, {self.constant:d}"
        return BasisCode(
            render("bases/periodic", data, v=scope, needs=functions),
            design=f"periodic_basis({scope.x}, {common})",
            prior=f"periodic_scale({common}, {{sd}}, {{lengthscale}})",
        )

    def state(self) -> dict[str, Any]:
        return {"harmonics": self.harmonics}

    def restored(self, state: Mapping[str, Any]) -> Self:
        return replace(self, harmonics=int(state["harmonics"]))

    def __str__(self) -> str:
        return f"m = {self.harmonics}; {self.size:,} functions"
