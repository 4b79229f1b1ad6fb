"""What a basis has to define."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from hsgp_stan.gp.criterion import Criterion
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.sinusoids import Sinusoids
from hsgp_stan.stan.fragments import Fragment
from hsgp_stan.stan.names import Scope
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import WeightPrior


@dataclass(frozen=True)
class BasisCode:
    """A basis in Stan: its constants, and expressions for its design and its prior."""

    fragment: Fragment
    design: str | None
    """The design matrix at the rows of `scope.x`. With None, NumPy's travels as data."""
    prior: str
    """The prior sd of each weight, or the root if they are correlated.

    It has fields to fill: `sd`, `lengthscale` (a vector), and each of the term's `shapes`.
    """


class Basis(ABC):
    """A finite set of functions that approximates a Gaussian process.

    f(x) = Σ φ_j(x) β_j with fixed φ_j and normal weights β_j. Inputs come centred on their domain.
    """

    has_independent_weights: ClassVar[bool]
    is_smooth: ClassVar[bool] = True
    """Whether its functions have no kinks, so that they can be interpolated."""
    kernel: Kernel | None
    """The stationary kernel that the basis stands for, if it is one."""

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

    @property
    def repeats_every(self) -> float | None:
        """The period, if the functions repeat."""
        return None

    def omitted_variance(self, lengthscale: float) -> float:
        """Returns the share of the kernel's variance that is left to the intercept on purpose."""
        return 0.0

    def criterion(self, d: int, **shapes: float) -> Criterion | None:
        """Returns the published criterion for input d, if there is one for this basis."""
        return None

    def sinusoids(self, low: Array, high: Array) -> Sinusoids | None:
        """Returns the functions as waves in `stan_inputs`, for rows between these ends.

        A normal model can then take its statistics from moments. Other bases give None.
        """
        return None

    @abstractmethod
    def design(self, x: Array) -> Array | sparse.csr_array:
        """Returns the design matrix: each function φ_j at each row of x."""

    @abstractmethod
    def prior(self, sd: Array, lengthscale: Array, **shapes: float) -> WeightPrior:
        """Returns the prior of the weights of all levels, which take turns within each function.

        `sd` has an entry and `lengthscale` a row for each level.
        """

    def first(self, count: int) -> Self:
        """Returns the smallest basis of this kind that holds the first `count` functions.

        That is the basis itself, unless its smaller versions are nested in it.
        """
        return self

    def stan_inputs(self, x: Array) -> Array:
        """Returns x in the form in which the Stan design takes it."""
        return x

    @abstractmethod
    def stan(self, scope: Scope, with_design: bool) -> BasisCode:
        """Returns the basis's Stan code, which builds a design only if `with_design`."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """Returns what was chosen about this basis, as JSON. Saved fits hold it."""

    @abstractmethod
    def restored(self, state: Mapping[str, Any]) -> Self:
        """Returns the basis that a saved `state` describes."""


class IndependentBasis(Basis):
    """A basis whose weights are independent under the prior, at every lengthscale."""

    has_independent_weights = True

    @abstractmethod
    def design(self, x: Array) -> Array: ...

    @abstractmethod
    def log_scale(self, lengthscale: Array, **shapes: float) -> Array:
        """Returns the log sd of each weight, for a process of unit sd."""

    def prior(self, sd: Array, lengthscale: Array, **shapes: float) -> WeightPrior:
        scales = np.exp([self.log_scale(own, **shapes) for own in lengthscale])
        return WeightPrior.independent((scales.T * sd).ravel())


class CorrelatedBasis(Basis):
    """A basis whose weights have a dense covariance."""

    has_independent_weights = False

    @abstractmethod
    def root(self, lengthscale: Array, **shapes: float) -> Array:
        """Returns the Cholesky factor of the weights' covariance, for a process of unit sd."""

    def prior(self, sd: Array, lengthscale: Array, **shapes: float) -> WeightPrior:
        step = len(sd)
        root = np.zeros((1, step * self.size, step * self.size))
        for level, own in enumerate(lengthscale):
            root[0, level::step, level::step] = sd[level] * self.root(own, **shapes)
        return WeightPrior(root)
