"""horseshoe(): the regularised horseshoe of Piironen and Vehtari."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.formula.design import Factor, LinearDesign, Numeric
from hsgp_stan.formula.design.effects import variables_in
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Names, comment
from hsgp_stan.support.arrays import Values
from hsgp_stan.support.limits import check_design_size
from hsgp_stan.terms.priors import Parameter, Variable
from hsgp_stan.terms.term import Term, TermCode
from hsgp_stan.terms.weight_prior import WeightPrior


@dataclass(frozen=True, eq=False, kw_only=True)
class Horseshoe(Term):
    """A term whose coefficients a horseshoe prior shrinks, so that most are near zero.

    Effect k has the variance 1 / (1 / (τ λ_k)² + 1 / slab variance).
    """

    effects: LinearDesign
    tau: Parameter
    local: Parameter
    slab_variance: Parameter | None

    @property
    def columns(self) -> tuple[str, ...]:
        return self.effects.columns

    @property
    def size(self) -> int:
        return self.effects.width

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (self.tau, *([self.slab_variance] if self.slab_variance else []), self.local)

    @property
    def stored(self) -> Variable:
        return Variable(f"{self.label}_effects", self.local.axes)

    @property
    def block(self) -> int | None:
        return 1 if len(self.effects.effects) == 1 else None

    @property
    def reported_weights(self) -> Variable:
        return self.stored

    @property
    def variables(self) -> tuple[Numeric | Factor, ...]:
        return variables_in(self.effects.effects)

    def design(self, frame: pd.DataFrame) -> sparse.csr_array:
        return self.effects.matrix(frame)

    def prior(self, values: Values) -> WeightPrior:
        scale = values[self.tau.name] * values[self.local.name]
        if self.slab_variance:
            scale = scale / np.sqrt(1 + scale**2 / values[self.slab_variance.name])
        return WeightPrior.independent(scale)

    def stan(self, names: Names, frame: pd.DataFrame | None) -> TermCode:
        v = names.scope(self.label)
        size, weights = self.local.axes[0].size_in(names), names[self.stored.name]
        data: dict[str, Any] = {}
        effect = f"{v.X} * {weights}"
        if frame is not None and self.block:
            column, value = self.effects.effects[0].entries(frame)
            data[v.level], effect = column + 1, f"{weights}[{v.level}]"
            if self.effects.effects[0].product.numbers:
                data[v.by], effect = value, f"{v.by} .* {effect}"
        elif frame is not None:
            check_design_size(len(frame), self.size)
            data[v.X] = self.design(frame).toarray()
        fragment = render(
            "terms/horseshoe",
            data,
            v=v,
            declared=data,
            title=comment(f"{self.label}: {self._subject()}"),
            size=size,
            tau=names[self.tau.name],
            local=names[self.local.name],
            slab=names[self.slab_variance.name] if self.slab_variance else None,
        )
        return TermCode(
            fragment,
            size,
            weights,
            effect,
            matrix=v.X if v.X in data else None,
            scale=v.scale,
            from_standard=f"{v.scale} .* {{z}}",
        )

    def describe(self) -> str:
        return f"{self._subject()}; {self.size:,} effects"

    def _subject(self) -> str:
        effects = " + ".join(effect.name for effect in self.effects.effects)
        return f"{'regularised' if self.slab_variance else 'plain'} horseshoe on {effects}"
