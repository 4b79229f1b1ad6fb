"""What every term is: a design matrix times weights with a normal prior."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from hsgp_stan.data import Table
from hsgp_stan.formula.design import Factor, Numeric
from hsgp_stan.stan.fragments import Fragment
from hsgp_stan.stan.names import Names
from hsgp_stan.support.algebra.products import Matrix
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.priors import Parameter, Variable
from hsgp_stan.terms.weight_prior import WeightPrior

RowDraws: TypeAlias = Callable[[slice], Array]
"""Draws (first axis) of a quantity at a block of rows (second axis)."""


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
    level_root: str | None = None
    """The same for the weights of one level, if it is a group effect."""
    level_scale: str | None = None
    """The prior sds of one level's weights, if it has a curve for each of many levels."""
    covariance: str | None = None
    """The weights' prior covariance, if the term `is_exact`."""
    log_density: str | None = None
    """The weights' log prior density, if that is sparse."""
    level: str | None = None
    """What centring its columns took from the predictor, if the thresholds must take it too."""
    closing: Fragment = field(default_factory=lambda: Fragment({}))
    """Statements that need the weights."""


class Component(ABC):
    """A part of a predictor that can be predicted by itself.

    Callers ask a component what it is like, never what class it is. The defaults here are the
    answers of a part that is none of the things asked about.
    """

    label: str
    predictor: str
    """The parameter of the family that it adds to."""
    inputs: tuple[Numeric, ...] = ()
    """The inputs, if it is a Gaussian process."""
    by: Numeric | Factor | None = None
    """What multiplies a Gaussian process, or splits it into one for each level."""

    @property
    @abstractmethod
    def columns(self) -> tuple[str, ...]:
        """The columns of the data that it reads."""

    @property
    def variables(self) -> tuple[Numeric | Factor, ...]:
        """The numbers and factors that it makes of those columns."""
        return ()

    @property
    def is_known(self) -> bool:
        """Whether it has nothing to estimate, as an offset has not."""
        return False

    @property
    def is_exact(self) -> bool:
        """Whether it is an exact Gaussian process, whose weights are its values at the rows."""
        return False

    @property
    def has_sites(self) -> bool:
        """Whether its weights are its values at the rows, so that new points must be drawn."""
        return self.is_exact

    @property
    def has_slope(self) -> bool:
        """Whether it has a derivative in its inputs."""
        return True

    @property
    def is_pure_interaction(self) -> bool:
        """Whether it averages zero over the training values of each of its inputs."""
        return False

    @property
    def period(self) -> float | None:
        """The period in the units of its input, if it repeats."""
        return None

    @property
    def grouping(self) -> Factor | None:
        """The factor that it varies by, if it is a group effect."""
        return None

    @property
    def is_group_effect(self) -> bool:
        """Whether it is written with a bar, as in (1 | g), so that `groups=False` leaves it out."""
        return self.grouping is not None

    @property
    def coefficient(self) -> Parameter | None:
        """The parameter that it is, if it is the intercept or a linear effect."""
        return None

    @property
    def reported_weights(self) -> Variable | None:
        """Its weights, if they mean something to the user, as group effects do."""
        return None

    @property
    def factors(self) -> "tuple[Component, ...]":
        """The processes whose kernels multiply to its own: itself, unless it is a product."""
        return (self,)

    @property
    def row_by_row(self) -> "Component":
        """The same part for summaries of single rows, which need no joint draws of several."""
        return self

    def stated_domain(self, d: int) -> tuple[float, float] | None:
        """Returns the ends of the domain in input d, if the formula gave a `domain=`."""
        return None

    def domain_distances(self, frame: pd.DataFrame) -> Array | None:
        """Returns how far out the rows lie, where 1 is the edge of the domain; None without one.

        A box has a column for each input, and a round domain a single one.
        """
        return None

    @abstractmethod
    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        """Returns its values on the link scale, for draws that are stacked on their first axis."""


@dataclass(frozen=True)
class Training:
    """The normal regression in which a term learns what it needs before the pilot fit."""

    table: Table
    frame: pd.DataFrame
    """The rows to train on: all of the table's, or a sample."""
    response: Array
    row_weights: Array | None
    other_columns: Array
    """The design of the other terms, for weights of unit sd."""
    seed: int
    progress: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Term(Component):
    """A design matrix times weights with a normal prior, given the term's hyperparameters.

    Solvers and strategies see a term only through this interface.
    """

    label: str
    predictor: str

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
    def lengthscales(self) -> tuple[Parameter, ...]:
        """The hyperparameters that are lengthscales, whose posteriors can have several modes."""
        return ()

    @property
    def amplitudes(self) -> tuple[Parameter, ...]:
        """The hyperparameters that are the sd of a process. At zero its lengthscales are free."""
        return ()

    @property
    def hyperparameter_sets(self) -> int:
        """The number of levels that have lengthscales of their own."""
        return 1

    @property
    def is_random(self) -> bool:
        """Whether the weights vary at all, given the hyperparameters."""
        return True

    @property
    def has_independent_weights(self) -> bool:
        """Whether the weights are independent with mean zero, given the hyperparameters."""
        return True

    @property
    def has_sparse_prior(self) -> bool:
        """Whether `prior` gives a sparse precision. The design must then be sparse too."""
        return False

    @property
    def ties(self) -> int:
        """How many other weights a contrast of its sparse prior ties each to."""
        return 0

    @property
    def dense_size(self) -> int:
        """The number of weights that take a dense matrix: none if they are sparsely tied."""
        return 0 if self.block or self.has_sparse_prior else self.size

    @property
    def block(self) -> int | None:
        """The number of weights for each level, if each row touches only those of one level."""
        return None

    @property
    def indexed_by(self) -> Factor | None:
        """The factor whose levels each have a `block` of weights, if there is one."""
        return self.grouping

    @property
    def by_level_order(self) -> Array | slice:
        """The index that puts the weights in order of their levels."""
        return slice(None)

    @property
    def needs_training(self) -> bool:
        """Whether `trained` must be called before the term has a design."""
        return False

    @property
    def components(self) -> tuple[Component, ...]:
        """The parts of the term that can be predicted by themselves."""
        return (self,)

    @property
    def latents(self) -> tuple[Component, ...]:
        """What can be predicted by name, but is no part of the predictor."""
        return ()

    @abstractmethod
    def design(self, frame: pd.DataFrame) -> Matrix:
        """Returns the design matrix, with a row for each row and a column for each weight."""

    def baseline(self, frame: pd.DataFrame) -> Array | float:
        """Returns what the term adds to the predictor when its weights are zero."""
        return 0.0

    def check_likelihood(self, is_normal: bool) -> None:
        """Raises an error if the term cannot be fitted under the model's likelihood."""

    def trained(self, training: Training) -> Self:
        """Returns the term with whatever it has to learn before the pilot fit."""
        return self

    @abstractmethod
    def prior(self, values: Values) -> WeightPrior:
        """Returns the normal prior of the weights at these values of the hyperparameters."""

    def publish(self, weights: Array) -> dict[str, Array]:
        """Returns the public variables that these weights stand for. Leading axes are kept."""
        stored = self.stored
        return {stored.name: weights.reshape(weights.shape[:-1] + stored.shape)} if stored else {}

    def weights(self, draws: Values) -> Array:
        """Returns the weights behind draws that are stacked on their first axis."""
        assert self.stored is not None
        return draws[self.stored.name].reshape(-1, self.size)

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        weights = self.weights(draws)
        return lambda rows: weights @ self.design(frame.iloc[rows]).T

    def state(self) -> dict[str, Any]:
        """Returns what a fit chose or learnt beyond the draws, as JSON. Saved fits hold it."""
        return {}

    def restored(self, state: Mapping[str, Any]) -> Self:
        """Returns this freshly bound term with a saved `state` put back."""
        return self

    @property
    def column_means(self) -> dict[str, Array]:
        """The means of the columns that it can centre, by their slope's name and in its shape."""
        return {}

    def centred_for_thresholds(self) -> Self:
        """Returns the term with its `column_means` left to the thresholds of an ordinal family."""
        return self

    def as_hyperparameters(self) -> Self:
        """Returns the term with any coefficients of a fixed prior as hyperparameters."""
        return self

    @property
    def beyond_stan(self) -> str | None:
        """A clause that says why the term is too large for NUTS, if it is."""
        return None

    def for_stan(self) -> "Term":
        """Returns the same term in the weights that suit NUTS."""
        return self

    def written_out(self) -> Self:
        """Returns the same term in the form that a person would write in Stan."""
        return self

    @abstractmethod
    def stan(self, names: Names, frame: pd.DataFrame | None) -> TermCode:
        """Returns the term's Stan code for these rows.

        Without a frame, the code covers the prior alone and `effect` must not be used.
        """

    @abstractmethod
    def describe(self) -> str:
        """Returns one line that says what the term is."""
