"""What a basis has to define."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from scipy import sparse

from hsgp_stan.stan.fragments import Fragment
from hsgp_stan.stan.names import Scope
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True)
class BasisCode:
    """A basis in Stan: its constants, and two expressions."""

    fragment: Fragment
    design: str | None
    """The design matrix at the rows of `scope.x`. With None, NumPy's travels as data."""
    prior: str
    """The prior sd of each weight, or the root if they are correlated.

    It has the fields `sd`, `lengthscale` (a vector) and, where that is estimated, `nu` to fill.
    """


class Basis(ABC):
    """f(x) = Σ φ_j(x) β_j with fixed φ_j and normal β_j. Inputs come centred on their domain."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of weights."""

    @property
    @abstractmethod
    def m(self) -> Array:
        """The formula's `m`, for each input."""

    @property
    @abstractmethod
    def reach(self) -> Array:
        """How far from the centre, in each input, the functions mean anything."""

    @property
    def is_global(self) -> bool:
        """Whether the basis is as accurate everywhere as it is in the domain."""
        return False

    @abstractmethod
    def design(self, x: Array) -> Array | sparse.csr_array:
        """φ_j at each row of x."""

    def first(self, count: int) -> Self:
        """The smallest basis of this kind that holds the first `count` functions.

        That is the basis itself, unless its smaller versions are nested in it.
        """
        return self

    def stan_inputs(self, x: Array) -> Array:
        """The form in which the Stan design takes x."""
        return x

    @abstractmethod
    def stan(self, scope: Scope, with_design: bool) -> BasisCode: ...

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """What was chosen about this basis, as JSON. Saved fits hold it."""

    @abstractmethod
    def restored(self, state: Mapping[str, Any]) -> Self: ...


class IndependentBasis(Basis):
    """A basis that diagonalises its kernel at every lengthscale."""

    @abstractmethod
    def design(self, x: Array) -> Array: ...

    @abstractmethod
    def log_scale(self, lengthscale: Array, nu: float | None = None) -> Array:
        """The log sd of each weight, for a process of unit sd. `nu` is given if it is estimated."""


class CorrelatedBasis(Basis):
    """A basis whose weights have a dense covariance."""

    @abstractmethod
    def root(self, lengthscale: Array) -> Array:
        """The lower-triangular root of that covariance, for a process of unit sd."""
