"""The term of car(): on a sparse precision, or for Stan in the modes of its graph."""

from abc import abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.errors import DataError, describe_rows
from hsgp_stan.formula.design import Factor
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Names, comment
from hsgp_stan.support.algebra.products import Matrix
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.limits import MAX_STAN_SPARSE
from hsgp_stan.terms.areal.graph import Graph
from hsgp_stan.terms.priors import Axis, Parameter, Variable
from hsgp_stan.terms.streams import noise_of_new_levels
from hsgp_stan.terms.term import RowDraws, Term, TermCode
from hsgp_stan.terms.weight_prior import Links, PrecisionPrior, WeightPrior


@dataclass(frozen=True, eq=False, kw_only=True)
class Areal(Term):
    """An effect sd (√ρ φ + √(1 - ρ) v) for each area, where φ is the graph's field and v is white.

    That is BYM2 (Riebler, Sørbye, Simpson and Rue, *An intuitive Bayesian spatial model for disease
    mapping that accounts for scaling*). Without `rho`, ρ is 1. An island's effect is sd v.
    """

    factor: Factor
    """Its levels are all areas, with rows or without."""
    graph: Graph
    sd: Parameter
    rho: Parameter | None

    @property
    def columns(self) -> tuple[str, ...]:
        return self.factor.columns

    @property
    def variables(self) -> tuple[Factor, ...]:
        return (self.factor,)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (self.sd, self.rho) if self.rho else (self.sd,)

    @cached_property
    def stored(self) -> Variable:
        return Variable(f"{self.label}_effects", (Axis(f"{self.label}_level", self.factor.levels),))

    @property
    def reported_weights(self) -> Variable:
        return self.stored

    @property
    def grouping(self) -> Factor:
        return self.factor

    @property
    def is_group_effect(self) -> bool:
        return False

    @property
    def indexed_by(self) -> None:
        return None

    @property
    @abstractmethod
    def by_area(self) -> Matrix:
        """The design, with a row for each area."""

    def design(self, frame: pd.DataFrame) -> Matrix:
        return self.by_area[self.factor.codes(frame)]

    def publish(self, weights: Array) -> dict[str, Array]:
        effects = weights.reshape(-1, self.size) @ self.by_area.T
        return {self.stored.name: effects.reshape(*weights.shape[:-1], -1)}

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        area, effects = self.factor.codes(frame, allow_new=True), draws[self.stored.name]
        if (is_new := area >= self.graph.size).any():
            if not new_levels:
                raise DataError(
                    f"The neighbours of {self.label} lack the {self.factor.name} of "
                    f"{describe_rows(frame.index, is_new)}. Fit again with those areas among "
                    "them, or pass new_levels=True to take them for islands."
                )
            noise = noise_of_new_levels(self.factor, frame, rng, (len(effects), 1))[..., 0]
            effects = np.hstack([effects, (noise * draws[self.sd.name]).T])
        return lambda rows: effects[:, area[rows]]

    def describe(self) -> str:
        graph = self.graph
        islands, parts = int(graph.is_island.sum()), len(np.unique(graph.part[~graph.is_island]))
        counts = [f"{graph.size:,} areas", f"{len(graph.borders):,} borders"]
        counts += [f"{parts:,} connected parts"] * (parts > 1)
        counts += [f"{islands:,} island{'s' * (islands > 1)}"] * (islands > 0)
        return f"{self._subject}; {', '.join(counts)}"

    @property
    def _subject(self) -> str:
        return f"{'BYM2' if self.rho else 'ICAR'} effects of {self.factor.name}"

    def _shares(self, values: Values) -> tuple[float, float]:
        """Returns the effects' variance, and ρ."""
        return float(values[self.sd.name]) ** 2, float(values[self.rho.name]) if self.rho else 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class SparseAreal(Areal):
    """The effects as the graph's steps, and then the white part of each area that has one."""

    has_sparse_prior = True
    has_independent_weights = False

    @property
    def size(self) -> int:
        return self.by_area.shape[1]

    @property
    def ties(self) -> int:
        return 3

    @cached_property
    def by_area(self) -> sparse.csr_array:
        white = sparse.eye_array(self.graph.size, format="csr")[:, self._has_white]
        return sparse.hstack([self.graph.steps, white], format="csr")

    def prior(self, values: Values) -> PrecisionPrior:
        (variance, rho), graph = self._shares(values), self.graph
        white = 1 / (variance * np.where(graph.is_island, 1, 1 - rho)[self._has_white])
        spatial = -np.log(variance * rho)
        precisions = np.concatenate([np.full(len(graph.borders), np.exp(spatial)), white])
        whole = graph.log_determinant + graph.steps.shape[1] * spatial + np.log(white).sum()
        return PrecisionPrior(*self._contrasts, precisions, float(whole))

    def weights(self, draws: Values) -> Array:
        """Returns weights that give the same effects. How they were split is not kept."""
        effects = draws[self.stored.name]
        steps = self.graph.steps_of(effects)
        return np.hstack([steps, (effects - steps @ self.graph.steps.T)[:, self._has_white]])

    def for_stan(self) -> "ArealInModes":
        return ArealInModes(**{field.name: getattr(self, field.name) for field in fields(self)})

    def stan(self, names: Names, frame: pd.DataFrame | None) -> TermCode:
        return self.for_stan().stan(names, frame)

    @property
    def beyond_stan(self) -> str | None:
        if self.graph.size <= MAX_STAN_SPARSE:
            return None
        return f"{self.label} has {self.graph.size:,} areas, and Stan takes {MAX_STAN_SPARSE:,}"

    @property
    def _has_white(self) -> Array:
        return self.graph.is_island | (self.rho is not None)

    @cached_property
    def _contrasts(self) -> tuple[Links, Array]:
        white = sparse.eye_array(int(self._has_white.sum()))
        return Links.of(sparse.block_diag([self.graph.contrasts, white], format="csr"))


@dataclass(frozen=True, eq=False, kw_only=True)
class ArealInModes(Areal):
    """The effects in the graph's modes, in which their weights are independent for every ρ."""

    @property
    def size(self) -> int:
        return self.by_area.shape[1]

    @cached_property
    def by_area(self) -> Array:
        return self.graph.modes[1][:, self._is_kept]

    def prior(self, values: Values) -> WeightPrior:
        variance, rho = self._shares(values)
        return WeightPrior.independent(np.sqrt(variance * (rho * self._spatial + 1 - rho)))

    def weights(self, draws: Values) -> Array:
        return draws[self.stored.name] @ self.by_area

    def stan(self, names: Names, frame: pd.DataFrame | None) -> TermCode:
        v = names.scope(self.label)
        data: dict[str, Any] = {v.areas: self.graph.size, v.M: self.size}
        data |= {v.modes: self.by_area, v.spatial: self._spatial}
        if frame is not None:
            data[v.area] = self.factor.codes(frame) + 1
        context = {"v": v, "sd": names[self.sd.name], "rho": self.rho and names[self.rho.name]}
        title = comment(f"{self.label}: {self._subject}")
        return TermCode(
            render("terms/areal", data, declared=data, title=title, **context),
            v.M,
            v.weights,
            f"({v.modes} * {v.weights})[{v.area}]",
            scale=v.scale,
            from_standard=f"{v.scale} .* {{z}}",
            closing=render("terms/areal_effects", v=v, effects=names[self.stored.name]),
        )

    @property
    def _is_kept(self) -> Array:
        return (self.graph.modes[0] > 0) | self.graph.is_island | (self.rho is not None)

    @cached_property
    def _spatial(self) -> Array:
        """The variance of each weight at ρ = 1 and an sd of 1."""
        return (self.graph.modes[0] + self.graph.is_island)[self._is_kept]
