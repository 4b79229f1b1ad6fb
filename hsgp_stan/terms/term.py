"""What every term is: a design matrix times weights with a normal prior."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.stan.fragments import Fragment
from hsgp_stan.stan.names import Names
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.priors import Parameter, Variable

Matrix: TypeAlias = Array | sparse.csr_array
RowDraws: TypeAlias = Callable[[slice], Array]
"""Draws (first axis) of a quantity at a block of rows (second axis)."""


@dataclass(frozen=True)
class WeightPrior:
    """weights = mean + R z with z ~ N(0, I), where R is block diagonal."""

    root: Array
    """The lower-triangular blocks of R, with shape (blocks, k, k)."""
    mean: Array | float = 0.0

    @classmethod
    def independent(cls, scale: Array) -> "WeightPrior":
        # The floor keeps R invertible where a spectral density underflows.
        return cls(np.maximum(scale, 1e-130)[:, None, None])

    @property
    def scale(self) -> Array:
        """The diagonal of R."""
        return np.diagonal(self.root, axis1=1, axis2=2).ravel()


@dataclass(frozen=True)
class TermCode:
    """A term in Stan: its own statements, and the expressions that a strategy puts together."""

    fragment: Fragment
    size: str
    weights: str
    effect: str
    """Its part of the predictor: a vector[N], or a real if `is_scalar`."""
    is_scalar: bool = False
    matrix: str | None = None
    """X, where the effect is just X * weights."""
    scale: str | None = None
    """The prior sd of each weight, if they are independent."""
    from_standard: str | None = None
    """The weights, given the standard normal vector in the field `z`."""
    root: str | None = None
    """The lower-triangular root of the weights' prior covariance, if it is one dense matrix."""
    covariance: str | None = None
    """That covariance itself, if the term `is_exact`."""
    closing: Fragment = field(default_factory=lambda: Fragment({}))
    """Statements that need the weights."""


class Component(Protocol):
    """A part of a predictor that can be predicted by itself."""

    @property
    def label(self) -> str: ...

    @property
    def predictor(self) -> str:
        """The family parameter that it adds to."""

    @property
    def columns(self) -> tuple[str, ...]: ...

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        """Its values on the link scale, for draws that are stacked on their first axis."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Term(ABC):
    """Planners and solvers see a term only through this interface."""

    label: str
    predictor: str

    @property
    @abstractmethod
    def columns(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of weights."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """Everything in the term that has a named prior."""

    @property
    @abstractmethod
    def stored(self) -> Variable | None:
        """The variable that holds the weights in a posterior, unless `parameters` imply them."""

    @property
    def hyperparameters(self) -> tuple[Parameter, ...]:
        """The parameters that `prior` depends on."""
        return self.parameters

    @property
    def is_random(self) -> bool:
        """Whether the weights vary at all, given the hyperparameters."""
        return True

    @property
    def has_independent_weights(self) -> bool:
        """Whether the weights are independent, with mean zero."""
        return True

    @property
    def is_exact(self) -> bool:
        """Whether the weights have one dense covariance, and each row picks one of them."""
        return False

    @property
    def block(self) -> int | None:
        """k, if each row touches only one of many consecutive blocks of k weights."""
        return None

    @property
    def reports_weights(self) -> bool:
        """Whether the weights mean something to the user, as group effects do."""
        return False

    @property
    def components(self) -> tuple[Component, ...]:
        return (self,)

    @property
    def latents(self) -> tuple[Component, ...]:
        """What can be predicted by name, but is no part of the predictor."""
        return ()

    @abstractmethod
    def design(self, frame: pd.DataFrame) -> Matrix: ...

    def baseline(self, frame: pd.DataFrame) -> Array | float:
        """What the term adds to the predictor when its weights are zero."""
        return 0.0

    @abstractmethod
    def prior(self, values: Values) -> WeightPrior: ...

    def publish(self, weights: Array) -> dict[str, Array]:
        """The public variables that these weights stand for. Leading axes are kept."""
        stored = self.stored
        return {stored.name: weights.reshape(weights.shape[:-1] + stored.shape)} if stored else {}

    def weights(self, draws: Values) -> Array:
        """The inverse of `publish`, for draws that are stacked on their first axis."""
        assert self.stored is not None
        return draws[self.stored.name].reshape(-1, self.size)

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        weights = self.weights(draws)
        return lambda rows: weights @ self.design(frame.iloc[rows]).T

    def state(self) -> dict[str, Any]:
        """What a fit chose or learnt beyond the draws, as JSON. Saved fits hold it."""
        return {}

    def restored(self, state: Mapping[str, Any]) -> Self:
        """The freshly bound term with a saved `state`."""
        return self

    def written_out(self) -> Self:
        """The same term in the form that a person would write in Stan."""
        return self

    @abstractmethod
    def stan(self, names: Names, frame: pd.DataFrame | None) -> TermCode:
        """Without a frame, the code covers the prior alone and `effect` must not be used."""

    @abstractmethod
    def describe(self) -> str:
        """One line that says what the term is."""


def dense(matrix: Matrix) -> Array:
    return matrix.toarray() if isinstance(matrix, sparse.sparray) else matrix


def indexed_rows(column: Array, value: Array, width: int) -> sparse.csr_array:
    """The sparse matrix with `value[i, k]` in row i and column `column[i, k]`."""
    starts = np.arange(len(column) + 1) * column.shape[1]
    return sparse.csr_array((value.ravel(), column.ravel(), starts), (len(column), width))
