"""The intercept and the linear coefficients."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from textwrap import fill
from typing import Self

import numpy as np
import pandas as pd
from scipy.linalg import qr, solve_triangular

from hsgp_stan.formula.design import Effect, Factor, LinearDesign, Numeric
from hsgp_stan.formula.design.effects import variables_in
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Names, comment
from hsgp_stan.stan.program import stacked
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.limits import check_design_size
from hsgp_stan.terms.priors import Parameter, Prior
from hsgp_stan.terms.term import Component, RowDraws, Term, TermCode, WeightPrior


@dataclass(frozen=True, eq=False)
class Coefficient(Component):
    """The coefficients of one effect, or the intercept if there is no effect."""

    label: str
    predictor: str
    parameter: Parameter
    effect: Effect | None

    @property
    def columns(self) -> tuple[str, ...]:
        return self.effect.columns if self.effect else ()

    @property
    def variables(self) -> tuple[Numeric | Factor, ...]:
        return variables_in([self.effect] if self.effect else [])

    @property
    def coefficient(self) -> Parameter:
        return self.parameter

    @property
    def width(self) -> int:
        return self.effect.width if self.effect else 1

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        coefficients = draws[self.parameter.name].reshape(-1, self.width)
        if self.effect is None:
            return lambda rows: coefficients
        column, value = self.effect.entries(frame)
        return lambda rows: coefficients[:, column[rows]] * value[rows]


@dataclass(frozen=True, eq=False, kw_only=True)
class Linear(Term):
    """The term of the intercept and the linear coefficients.

    The columns are centred if the intercept, which comes first, is among the coefficients.

    The centred coefficients are c = (Intercept + means · b, b). Where all priors are normal,
    c = mean + rotation · weights for independent weights, which a strategy can integrate out or
    whiten. Otherwise the coefficients are hyperparameters, and c = mean + weights.
    """

    coefficients: tuple[Coefficient, ...]
    is_normal: bool
    is_written_out: bool = False
    """Whether the program uses only the effect, and never the weights."""

    @property
    def columns(self) -> tuple[str, ...]:
        return self._design.columns

    @cached_property
    def size(self) -> int:
        return sum(coefficient.width for coefficient in self.coefficients)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        first, *rest = (coefficient.parameter for coefficient in self.coefficients)
        if not (self._has_intercept and first.is_unbounded):
            return (first, *rest)
        means = (effect.mean for effect in self._design.effects)
        centring = tuple((slope.name, mean) for slope, mean in zip(rest, means, strict=True))
        # The intercept is worked out from the slopes, so it follows them.
        return (*rest, replace(first, centring=centring))

    @property
    def hyperparameters(self) -> tuple[Parameter, ...]:
        return () if self.is_normal else self.parameters

    @property
    def stored(self) -> None:
        return None

    @property
    def is_random(self) -> bool:
        return self.is_normal

    @property
    def has_independent_weights(self) -> bool:
        return self.is_normal

    @property
    def components(self) -> tuple[Component, ...]:
        return self.coefficients

    def design(self, frame: pd.DataFrame) -> Array:
        return self._centred_columns(frame) @ self._rotation

    def baseline(self, frame: pd.DataFrame) -> Array | float:
        if self._mean[int(self._has_intercept) :].any():
            return self._centred_columns(frame) @ self._mean
        return self._mean[0]

    def prior(self, values: Values) -> WeightPrior:
        if self.is_normal:
            return WeightPrior.independent(self._normal_form[1])
        raw = np.concatenate([np.ravel(values[c.parameter.name]) for c in self.coefficients])
        return WeightPrior(np.zeros((self.size, 1, 1)), self._centring @ raw - self._mean)

    def publish(self, weights: Array) -> dict[str, Array]:
        raw = self._mean + weights @ self._rotation.T
        raw[..., 0] -= raw @ self._means
        parts = np.split(raw, np.cumsum([c.width for c in self.coefficients])[:-1], axis=-1)
        return {
            c.parameter.name: part.reshape(raw.shape[:-1] + c.parameter.shape)
            for c, part in zip(self.coefficients, parts, strict=True)
        }

    def weights(self, draws: Values) -> Array:
        raw = np.hstack([draws[c.parameter.name].reshape(-1, c.width) for c in self.coefficients])
        return solve_triangular(
            self._rotation, (raw @ self._centring.T - self._mean).T, lower=True
        ).T

    def written_out(self) -> Self:
        return replace(self, is_normal=False, is_written_out=True)

    def stan(self, names: Names, frame: pd.DataFrame | None) -> TermCode:
        v = names.scope(self.label)
        alone = self._has_intercept and self.size == 1
        is_centred = self._has_intercept and not alone
        data: dict[str, object] = {v.K: self.size}
        if frame is not None and not alone:
            check_design_size(len(frame), self.size)
            data[v.X] = self._centred_columns(frame)
        if is_centred:
            data[v.means] = self._means[1:]
        if not self.is_written_out:
            data[v.origin] = self._mean
        if self.is_normal:
            data |= {v.rotation: self._rotation, v.scale: self._normal_form[1]}

        parts = [
            (names[c.parameter.name], [axis.size_in(names) for axis in c.parameter.axes])
            for c in self.coefficients
        ]
        slopes = parts[int(self._has_intercept) :]
        intercept = next((p for p in self.parameters if p.name == self._first.name), self._first)
        context = {
            "v": v,
            "declared": data,
            "title": comment(self.describe()),
            "intercept": parts[0][0] if self._has_intercept else None,
            "sampled": intercept.sampled_as(names) if intercept.centring else None,
            "slopes": slopes,
            "packed": stacked(_as_vectors(slopes)) if slopes else None,
        }
        if not self.is_normal:
            effect = parts[0][0] if alone else f"{v.X} * {v.coefficients}"
            code = render("terms/linear_sampled", data, **context)
            return TermCode(code, v.K, f"{v.coefficients} - {v.origin}", effect, alone)
        if alone:
            effect = f"{v.origin}[1] + {v.weights}[1]"
        else:
            effect = f"{v.X} * ({v.origin} + {v.rotation} * {v.weights})"
        return TermCode(
            render("terms/linear_normal", data, **context),
            v.K,
            v.weights,
            effect,
            alone,
            scale=v.scale,
            closing=render("terms/linear_coefficients", **context),
        )

    def describe(self) -> str:
        return "linear: " + " + ".join(coefficient.label for coefficient in self.coefficients)

    @property
    def _first(self) -> Parameter:
        return self.coefficients[0].parameter

    @property
    def _has_intercept(self) -> bool:
        return self.coefficients[0].effect is None

    @cached_property
    def _design(self) -> LinearDesign:
        return LinearDesign(tuple(c.effect for c in self.coefficients if c.effect))

    @cached_property
    def _means(self) -> Array:
        """The mean that centring takes from each column."""
        if not self._has_intercept:
            return np.zeros(self.size)
        return np.concatenate([[0.0], *(effect.mean for effect in self._design.effects)])

    @cached_property
    def _centring(self) -> Array:
        """The matrix that turns the reported coefficients into the centred ones."""
        centring = np.eye(self.size)
        centring[0] += self._means
        return centring

    @cached_property
    def _mean(self) -> Array:
        if self.is_normal:
            return self._centring @ self._normal_argument(0)
        return self._by_column([c.parameter.typical for c in self.coefficients])

    @cached_property
    def _rotation(self) -> Array:
        return self._normal_form[0] if self.is_normal else np.eye(self.size)

    @cached_property
    def _normal_form(self) -> tuple[Array, Array]:
        """The Cholesky factor of the prior of c, split into a rotation and a scale.

        QR finds it without squaring, which matters when a column's mean dwarfs its sd. The
        rotation's diagonal gives each design column a size near one.
        """
        factor = qr((self._centring * self._normal_argument(1)).T, mode="r")[0].T
        units = self._by_column([c.parameter.spread for c in self.coefficients])
        diagonal = units / units[0] if self._has_intercept else units / units.max()
        scale = np.abs(np.diag(factor)) / diagonal
        return factor * np.sign(np.diag(factor)) / scale, scale

    def _normal_argument(self, position: int) -> Array:
        priors = [c.parameter.prior for c in self.coefficients]
        return self._by_column([p.arguments[position] for p in priors if isinstance(p, Prior)])

    def _by_column(self, entries: list) -> Array:
        pairs = zip(entries, self.coefficients, strict=True)
        return np.concatenate([np.broadcast_to(entry, c.width) for entry, c in pairs]).astype(float)

    def _centred_columns(self, frame: pd.DataFrame) -> Array:
        columns = np.zeros((len(frame), self.size))
        start = int(self._has_intercept)
        columns[:, :start] = 1
        for effect in self._design.effects:
            column, value = effect.entries(frame)
            columns[np.arange(len(frame)), start + column] = value
            start += effect.width
        return columns - self._means


def _as_vectors(parts: list[tuple[str, list[str]]]) -> list[str]:
    """Writes names with their sizes as Stan vectors, joining each run of reals into one."""
    vectors: list[str] = []
    for is_vector, run in groupby(parts, key=lambda part: bool(part[1])):
        names = [name for name, _ in run]
        literal = fill(f"[{', '.join(names)}]'", 80, subsequent_indent="    ")
        vectors += names if is_vector else [literal]
    return vectors
