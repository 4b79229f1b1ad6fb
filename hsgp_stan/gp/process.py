"""What all Gaussian process terms share: inputs, `by`, an sd and lengthscales."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from hsgp_stan.errors import rounded
from hsgp_stan.formula import Call
from hsgp_stan.formula.design import Factor, Numeric
from hsgp_stan.formula.design.combinations import number_combinations
from hsgp_stan.gp.criterion import Criterion
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.stan.names import Names
from hsgp_stan.support.algebra.products import Matrix, dense
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.priors import Axis, Parameter, Variable
from hsgp_stan.terms.term import Term


@dataclass(frozen=True)
class Points:
    """Where a process is wanted: centred inputs, the level of `by`, and the multiplier."""

    x: Array
    level: Array
    gain: Array

    def take(self, rows: Array | slice) -> "Points":
        return Points(self.x[rows], self.level[rows], self.gain[rows])


@dataclass(frozen=True, eq=False, kw_only=True)
class Process(Term):
    """A Gaussian process, or one for each level of a factor."""

    call: Call
    inputs: tuple[Numeric, ...]
    by: Numeric | Factor | None
    centre: Array
    half_range: Array
    """Half the width of the domain, which is `centre` ± `half_range`."""
    sd: Parameter
    lengthscale: Parameter
    shapes: Mapping[str, Parameter] = field(default_factory=dict)
    """Further hyperparameters that the kernel or the basis declares, such as a Matérn's `nu`.

    They reach the basis and its Stan code under these keys. All levels share them.
    """
    shares_levels: bool
    """Whether one set of hyperparameters serves all levels."""
    replaced: "Process | None" = None
    """The term in whose place the fit chose this exact one, if any."""

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for part in self.variables for name in part.columns))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (self.sd, self.lengthscale, *self.shapes.values())

    @property
    def variables(self) -> tuple[Numeric | Factor, ...]:
        return (*self.inputs, self.by) if self.by else self.inputs

    @property
    def lengthscales(self) -> tuple[Parameter, ...]:
        return (self.lengthscale,)

    @property
    def amplitudes(self) -> tuple[Parameter, ...]:
        return (self.sd,)

    @property
    def hyperparameter_sets(self) -> int:
        return 1 if self.shares_levels else len(self.levels)

    @property
    def factors(self) -> "tuple[Process, ...]":
        return (self,)

    @property
    def latent(self) -> "Process":
        """The process that `sd` and `lengthscale` describe. An operator may stand between."""
        return self

    @property
    def weights_per_function(self) -> int:
        """How many weights go when the basis is cut short by one function."""
        return self.size

    @property
    def has_plain_inputs(self) -> bool:
        """Whether its inputs are expressions that a formula could name, and not learnt ones."""
        return True

    @property
    def is_global(self) -> bool:
        """Whether its inputs wrap around, so that no row can lie beyond the data's range."""
        return False

    @property
    def kind_at_sites(self) -> str:
        """How it is computed, if its weights are its values at the sites."""
        return "exact"

    @cached_property
    def stored(self) -> Variable:
        functions = Axis(f"{self.label}_function", tuple(map(str, range(1, self.size + 1))))
        return Variable(f"{self.label}_weights", (functions,))

    @property
    def levels(self) -> tuple[str, ...]:
        """The levels of `by`, or one empty label."""
        return self.by.levels if isinstance(self.by, Factor) else ("",)

    def by_level(self, values: Values) -> tuple[Array, Array]:
        """Returns the sd of each level, and the lengthscale of each level and input.

        Leading axes, such as one of draws, are kept.
        """
        sd, lengthscale = values[self.sd.name], values[self.lengthscale.name]
        leading = sd.shape[: sd.ndim - len(self.sd.axes)]
        sets, n_levels = self.hyperparameter_sets, len(self.levels)
        return (
            np.broadcast_to(sd.reshape(*leading, sets), (*leading, n_levels)),
            np.broadcast_to(
                lengthscale.reshape(*leading, sets, -1), (*leading, n_levels, len(self.inputs))
            ),
        )

    def shapes_at(self, values: Values) -> dict[str, float]:
        """Returns the values of `shapes`, under their keys."""
        return {role: float(values[shape.name]) for role, shape in self.shapes.items()}

    @abstractmethod
    def kernel_at(self, values: Values) -> Kernel | None:
        """Returns the stationary kernel at these hyperparameters, if the process has one."""

    def omitted_covariance(self, x: Array, lengthscale: Array, values: Values) -> Array | float:
        """Returns what is left to other terms on purpose, as a share of the kernel's variance.

        It is a part of the covariance of x's first row with each row, at one level's lengthscales.
        """
        return 0.0

    def criterion(self, d: int, values: Values) -> Criterion | None:
        """Returns the published criterion for input d, if there is one for the basis."""
        return None

    def stated_domain(self, d: int) -> tuple[float, float] | None:
        if "domain" not in self.call.kwargs:
            return None
        return self.centre[d] - self.half_range[d], self.centre[d] + self.half_range[d]

    def domain_distances(self, frame: pd.DataFrame) -> Array | None:
        if self.period or self.is_global:
            return None
        distances = self.distances(self.centred_inputs(frame))
        return distances / self.half_range[: distances.shape[1]]

    def distances(self, x: Array) -> Array:
        """Returns the distances from the centre, with a column for each bound on the domain."""
        return np.abs(x)

    def centred_inputs(self, frame: pd.DataFrame) -> Array:
        """Returns the inputs of these rows, measured from the centre of the domain."""
        return np.column_stack([part.evaluate(frame) for part in self.inputs]) - self.centre

    def locate(self, frame: pd.DataFrame) -> Points:
        """Returns the points at which these rows see the process."""
        x, by = self.centred_inputs(frame), self.by
        level = by.codes(frame) if isinstance(by, Factor) else np.zeros(len(frame), dtype=np.intp)
        return Points(x, level, by.evaluate(frame) if isinstance(by, Numeric) else np.ones(len(x)))

    def stationary_inputs(self, x: Array) -> Array:
        """Returns centred inputs in the unit of the lengthscale: the phase, if it is periodic."""
        return 2 * np.pi * (np.round(x / self.period % 1, 12) % 1) if self.period else x

    def rewritten(
        self, new: Mapping[str, str], without: Collection[str] = (), inputs: Sequence[str] = ()
    ) -> str:
        """Returns the term as it was written, with the arguments `new` and less those `without`.

        `inputs`, if given, replace its own.
        """
        kept = {
            name: node.code
            for name, node in self.call.kwargs.items()
            if name not in new and name not in without
        }
        named = (f"{name}={text}" for name, text in {**new, **kept}.items())
        inputs = inputs or [node.code for node in self.call.args]
        return f"{self.call.function}({', '.join([*inputs, *named])})"

    def design(self, frame: pd.DataFrame) -> Matrix:
        return self.design_at(self.locate(frame))

    @abstractmethod
    def design_at(self, points: Points) -> Matrix:
        """Returns the design matrix at points that `locate` has found."""

    def given_weights(self, points: Points, values: Values, root: Array) -> tuple[Array, Array]:
        """Returns the process at any points as a design matrix, and the variance that it leaves.

        `root` is that of the weights' prior at `values`. Only an exact process leaves any.
        """
        return dense(self.design_at(points)), np.zeros(len(points.x))

    def stan_hyperparameters(self, names: Names, level: str = "level") -> dict[str, str]:
        """Returns Stan expressions for one level's sd, vector of lengthscales and `shapes`."""
        index = "" if self.shares_levels else f"[{level}]"
        lengthscale = names[self.lengthscale.name] + index
        if len(self.lengthscale.axes) == len(self.sd.axes):
            lengthscale = f"rep_vector({lengthscale}, {len(self.inputs)})"
        shapes = {role: names[shape.name] for role, shape in self.shapes.items()}
        return {"sd": names[self.sd.name] + index, "lengthscale": lengthscale, **shapes}

    def _subject(self) -> str:
        inputs = ", ".join(part.name for part in self.inputs)
        return inputs + (f", by {self.by.name}" if self.by else "")


def distinct_rows(matrix: Array) -> tuple[Array, Array]:
    """Returns the distinct rows in order of first appearance, and each row's place among them."""
    # Adding zero turns -0.0 into 0.0.
    position = number_combinations((pd.factorize(column + 0.0) for column in matrix.T), len(matrix))
    distinct = np.empty((position.max() + 1, matrix.shape[1]))
    distinct[position] = matrix
    return distinct, position


def ranges_around(lengthscale: Array, factor: float) -> str:
    """Writes a value of `lengthscale=` that reaches this factor either way in each input.

    `lengthscale` may have a row for each level.
    """
    by_level = np.atleast_2d(lengthscale)
    ends = zip(by_level.min(axis=0) / factor, by_level.max(axis=0) * factor, strict=True)
    pairs = [f"({rounded(low):g}, {rounded(high):g})" for low, high in ends]
    return pairs[0] if len(pairs) == 1 else f"({', '.join(pairs)})"
