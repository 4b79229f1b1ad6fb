"""A Hilbert-space process that is seen through a linear operator (Solin and Särkkä, 3.4).

The operator acts on the functions, and leaves the weights and their prior as they are.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hsgp_stan.gp.bases.hilbert.basis import Hilbert
from hsgp_stan.gp.basis import BasisCode, IndependentBasis
from hsgp_stan.stan.names import Scope
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True)
class Operator:
    """A linear operator that can be applied to the functions of a Hilbert basis."""

    name: str
    apply: Callable[[Hilbert, Array], Array]
    """The operator applied to each function, at each row of x."""
    order: int
    """The power of x's units by which the operator divides the units of f."""


def _derivative(basis: Hilbert, x: Array) -> Array:
    """Returns each function's derivative by the first input."""
    angles = [np.outer(x[:, d] + L, basis.frequencies[:, d]) for d, L in enumerate(basis.reach)]
    return basis.frequencies[:, 0] * np.cos(angles[0]) * np.prod(np.sin(angles[1:]), axis=0)


def _mean(basis: Hilbert, x: Array) -> Array:
    """Returns each function's mean from the first column of x to its last.

    Unlike a difference of cosines, this form cannot cancel.
    """
    low, high = x[:, :1], x[:, -1:]
    return basis.design((low + high) / 2) * np.sinc((high - low) * basis.frequencies.T / 2 / np.pi)


def _inverse_laplacian(basis: Hilbert, x: Array) -> Array:
    """Returns, for each function f, the g with -∇²g = f that is zero on the faces of the box."""
    return basis.design(x) / np.sum(basis.frequencies**2, axis=1)


DERIVATIVE = Operator("derivative", _derivative, 1)
MEAN = Operator("mean", _mean, 0)
INVERSE_LAPLACIAN = Operator("inverse_laplacian", _inverse_laplacian, -2)
OPERATORS = {operator.name: operator for operator in (DERIVATIVE, MEAN, INVERSE_LAPLACIAN)}


@dataclass(frozen=True, eq=False)
class Operated(IndependentBasis):
    """A Hilbert basis with an operator applied to each of its functions."""

    latent: Hilbert
    operator: Operator

    kernel = None

    @property
    def size(self) -> int:
        return self.latent.size

    @property
    def m(self) -> Array:
        return self.latent.m

    @property
    def reach(self) -> Array:
        return self.latent.reach

    def design(self, x: Array) -> Array:
        return self.operator.apply(self.latent, x)

    def log_scale(self, lengthscale: Array, **shapes: float) -> Array:
        return self.latent.log_scale(lengthscale, **shapes)

    def first(self, count: int) -> Self:
        return replace(self, latent=self.latent.first(count))

    def stan(self, scope: Scope, with_design: bool) -> BasisCode:
        return replace(self.latent.stan(scope, with_design=False), design=None)

    def state(self) -> dict[str, Any]:
        return self.latent.state()

    def restored(self, state: Mapping[str, Any]) -> Self:
        return replace(self, latent=self.latent.restored(state))

    def __str__(self) -> str:
        return str(self.latent)
