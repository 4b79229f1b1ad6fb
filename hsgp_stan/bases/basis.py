"""What a basis has to define."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from hsgp_stan.arrays import Array
from hsgp_stan.stan.fragments import Fragment
from hsgp_stan.stan.names import Scope


@dataclass(frozen=True)
class BasisCode:
    """A basis in Stan: its constants, and two expressions."""

    fragment: Fragment
    design: str
    """The design matrix at the rows of `scope.x`."""
    scale: str
    """The prior sd of each weight, with the fields `sd` and `lengthscale` (a vector) to fill."""


class Basis(ABC):
    """f(x) = Σ φ_j(x) β_j with independent normal β_j. Inputs come centred on their domain."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of weights."""

    @property
    @abstractmethod
    def m(self) -> Array:
        """The highest order in each input."""

    @property
    @abstractmethod
    def reach(self) -> Array:
        """How far from the centre, in each input, the functions mean anything."""

    @abstractmethod
    def design(self, x: Array) -> Array:
        """φ_j at each row of x."""

    @abstractmethod
    def log_scale(self, lengthscale: Array) -> Array:
        """The log sd of each weight, for a process of unit sd."""

    @abstractmethod
    def first(self, count: int) -> Self:
        """The smallest basis of this kind that holds the first `count` functions."""

    @abstractmethod
    def stan_inputs(self, x: Array) -> Array:
        """The form in which the Stan design takes x."""

    @abstractmethod
    def stan(self, scope: Scope, with_design: bool) -> BasisCode: ...

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """What was chosen about this basis, as JSON. Saved fits hold it."""

    @abstractmethod
    def restored(self, state: Mapping[str, Any]) -> Self: ...
