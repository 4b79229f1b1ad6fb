"""What all Gaussian process terms share: inputs, `by`, an sd and lengthscales."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hsgp_stan.formula import Call
from hsgp_stan.formula.design import Factor, Numeric
from hsgp_stan.formula.design.combinations import number_combinations
from hsgp_stan.stan.names import Names
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.priors import Axis, Parameter, Variable
from hsgp_stan.terms.term import Matrix, Term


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
    """The domain is `centre` ± `half_range`."""
    sd: Parameter
    lengthscale: Parameter
    nu: Parameter | None = None
    """The Matérn smoothness, if it is estimated. All levels share it."""
    shares_levels: bool
    """Whether one set of hyperparameters serves all levels."""

    @property
    def columns(self) -> tuple[str, ...]:
        parts = (*self.inputs, *([self.by] if self.by else []))
        return tuple(dict.fromkeys(name for part in parts for name in part.columns))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (self.sd, self.lengthscale, *([self.nu] if self.nu else []))

    @cached_property
    def stored(self) -> Variable:
        functions = Axis(f"{self.label}_function", tuple(map(str, range(1, self.size + 1))))
        return Variable(f"{self.label}_weights", (functions,))

    @property
    def levels(self) -> tuple[str, ...]:
        """The levels of `by`, or one empty label."""
        return self.by.levels if isinstance(self.by, Factor) else ("",)

    def by_level(self, values: Values) -> tuple[Array, Array]:
        """The sd of each level, and the lengthscale of each level and input.

        Leading axes, such as one of draws, are kept.
        """
        sd, lengthscale = values[self.sd.name], values[self.lengthscale.name]
        leading = sd.shape[: sd.ndim - len(self.sd.axes)]
        sets, n_levels = 1 if self.shares_levels else len(self.levels), len(self.levels)
        return (
            np.broadcast_to(sd.reshape(*leading, sets), (*leading, n_levels)),
            np.broadcast_to(
                lengthscale.reshape(*leading, sets, -1), (*leading, n_levels, len(self.inputs))
            ),
        )

    def locate(self, frame: pd.DataFrame) -> Points:
        x = np.column_stack([part.evaluate(frame) for part in self.inputs]) - self.centre
        by = self.by
        level = by.codes(frame) if isinstance(by, Factor) else np.zeros(len(frame), dtype=np.intp)
        return Points(x, level, by.evaluate(frame) if isinstance(by, Numeric) else np.ones(len(x)))

    def design(self, frame: pd.DataFrame) -> Matrix:
        return self.design_at(self.locate(frame))

    @abstractmethod
    def design_at(self, points: Points) -> Matrix: ...

    def stan_hyperparameters(self, names: Names, level: str = "level") -> dict[str, str]:
        """Expressions for one level's sd and vector of lengthscales, and for any `nu`."""
        index = "" if self.shares_levels else f"[{level}]"
        lengthscale = names[self.lengthscale.name] + index
        if len(self.lengthscale.axes) == len(self.sd.axes):
            lengthscale = f"rep_vector({lengthscale}, {len(self.inputs)})"
        nu = {"nu": names[self.nu.name]} if self.nu else {}
        return {"sd": names[self.sd.name] + index, "lengthscale": lengthscale, **nu}

    def _subject(self) -> str:
        inputs = ", ".join(part.name for part in self.inputs)
        return inputs + (f", by {self.by.name}" if self.by else "")


def distinct_rows(matrix: Array) -> tuple[Array, Array]:
    """The distinct rows in order of first appearance, and each row's position among them."""
    # Adding zero turns -0.0 into 0.0.
    position = number_combinations((pd.factorize(column + 0.0) for column in matrix.T), len(matrix))
    distinct = np.empty((position.max() + 1, matrix.shape[1]))
    distinct[position] = matrix
    return distinct, position
