"""(1 + x | g): coefficients that vary by group."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.errors import DataError
from hsgp_stan.formula.design import Factor, LinearDesign, Numeric
from hsgp_stan.formula.design.effects import variables_in
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Names, comment
from hsgp_stan.support.algebra.products import indexed_rows
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.priors import Axis, Correlation, Parameter, Variable
from hsgp_stan.terms.streams import noise_of_new_levels
from hsgp_stan.terms.term import RowDraws, Term, TermCode
from hsgp_stan.terms.weight_prior import WeightPrior


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupEffects(Term):
    """A term whose coefficients vary by the levels of a factor, as in (1 + x | g).

    The weights are the coefficients of the first level, then those of the second, and so on.
    """

    text: str
    factor: Factor
    has_intercept: bool
    slopes: LinearDesign
    sd: Parameter
    correlation: Correlation | None

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.slopes.columns, *self.factor.columns)))

    @property
    def block(self) -> int:
        return self.has_intercept + self.slopes.width

    @property
    def size(self) -> int:
        return self.block * len(self.factor.levels)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (self.sd, self.correlation) if self.correlation else (self.sd,)

    @property
    def stored(self) -> Variable:
        levels = Axis(f"{self.label}_level", self.factor.levels)
        return Variable(f"{self.label}_effects", (levels, *self.sd.axes))

    @property
    def has_independent_weights(self) -> bool:
        return self.correlation is None

    @property
    def reported_weights(self) -> Variable:
        return self.stored

    @property
    def grouping(self) -> Factor:
        return self.factor

    @property
    def variables(self) -> tuple[Numeric | Factor, ...]:
        return (*variables_in(self.slopes.effects), self.factor)

    def design(self, frame: pd.DataFrame) -> sparse.csr_array:
        return self._design(self.factor.codes(frame), self._covariates(frame), self.size)

    def prior(self, values: Values) -> WeightPrior:
        shape = (len(self.factor.levels), self.block, self.block)
        return WeightPrior(np.broadcast_to(self._root(values), shape))

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        try:
            level = self.factor.codes(frame, allow_new=new_levels)
        except DataError as error:
            raise DataError(f"{error} Or pass new_levels=True to draw their effects.") from None
        weights, covariates = self.weights(draws), self._covariates(frame)
        if level.max() >= len(self.factor.levels):
            noise = noise_of_new_levels(self.factor, frame, rng, (len(weights), self.block))
            effects = noise.swapaxes(0, 1) @ self._root(draws).swapaxes(-1, -2)
            weights = np.hstack([weights, effects.reshape(len(weights), -1)])
        transposed = np.ascontiguousarray(weights.T)
        return lambda rows: (
            (self._design(level[rows], covariates[rows], len(transposed)) @ transposed).T
        )

    def stan(self, names: Names, frame: pd.DataFrame | None) -> TermCode:
        v = names.scope(self.label)
        weights, sd = names[self.stored.name], names[self.sd.name]
        count = self.sd.axes[0].size_in(names) if self.sd.axes else None
        data: dict[str, Any] = {v.levels: len(self.factor.levels)}
        effect = f"{weights}[{v.level}]"
        if frame is not None:
            data[v.level] = self.factor.codes(frame) + 1
            if count:
                data[v.X] = self._covariates(frame)
                by_level = f"to_matrix({weights}, {count}, {v.levels})'"
                effect = f"({v.X} .* ({by_level})[{v.level}]) * ones_vector({count})"
            elif not self.has_intercept:
                data[v.by], effect = self._covariates(frame)[:, 0], f"{v.by} .* {effect}"
        fragment = render(
            "terms/group",
            data,
            v=v,
            declared=data,
            title=comment(f"{self.label}: {self.text}"),
            count=count,
            sd=sd if self.has_independent_weights else None,
        )
        size = f"{count} * {v.levels}" if count else v.levels
        if self.correlation is None:
            scaled = f"{v.scale} .* {{z}}"
            root = f"diag_matrix({sd})" if count else f"rep_matrix({sd}, 1, 1)"
            return TermCode(
                fragment,
                size,
                weights,
                effect,
                scale=v.scale,
                from_standard=scaled,
                level_root=root,
            )
        root = f"diag_pre_multiply({sd}, {self.correlation.sampled_as(names)})"
        correlated = f"to_vector(\n  {root} * to_matrix({{z}}, {count}, {v.levels}))"
        return TermCode(fragment, size, weights, effect, from_standard=correlated, level_root=root)

    def describe(self) -> str:
        return f"group effects {self.text}; {len(self.factor.levels):,} levels"

    def _root(self, values: Values) -> Array:
        """Returns the Cholesky factor of one level's covariance. Leading axes are kept."""
        sd = values[self.sd.name] if self.sd.axes else values[self.sd.name][..., None]
        if self.correlation is None:
            return sd[..., None] * np.eye(self.block)
        return sd[..., None] * np.linalg.cholesky(values[self.correlation.name])

    def _covariates(self, frame: pd.DataFrame) -> Array:
        ones = np.ones((len(frame), int(self.has_intercept)))
        return np.hstack([ones, self.slopes.matrix(frame).toarray()]) if self.slopes.width else ones

    def _design(self, level: Array, covariates: Array, width: int) -> sparse.csr_array:
        return indexed_rows(level[:, None] * self.block + np.arange(self.block), covariates, width)
