"""gp(operator=...): a process that the data see through a linear operator."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from hsgp_stan.formula.design import Numeric
from hsgp_stan.gp.bases.hilbert.operators import Operated
from hsgp_stan.gp.bases.hilbert.sizing import HilbertSizer
from hsgp_stan.gp.process import Points
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.term import Component, RowDraws


@dataclass(frozen=True, eq=False, kw_only=True)
class ObservedGp(Gp):
    """A Gaussian process that adds to the predictor through a linear operator.

    `sd` and `lengthscale` are those of the latent process, before the operator.
    """

    basis: Operated
    upper: Numeric | None
    """Where the intervals of a mean end. It comes as a further column of `Points.x`."""

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*super().columns, *(self.upper.columns if self.upper else ()))))

    @property
    def is_smooth_in_inputs(self) -> bool:
        return self.upper is None

    @property
    def latent(self) -> Gp:
        """The process itself, with the same weights."""
        shared = {field.name: getattr(self, field.name) for field in fields(Gp)}
        return replace(Gp(**shared), basis=self.basis.latent, sizing=HilbertSizer)

    @property
    def latents(self) -> tuple[Component, ...]:
        return (_Latent(f"{self.label}_latent", self.predictor, self.latent),)

    def locate(self, frame: pd.DataFrame) -> Points:
        points = super().locate(frame)
        if self.upper is None:
            return points
        ends = self.upper.evaluate(frame) - self.centre
        return replace(points, x=np.column_stack([points.x, ends]))

    def cover(self, grid: Array, seen: Array) -> Array:
        # On the faces of the box, which may be the domain's, all is zero and no error has a scale.
        return grid * np.minimum(self.half_range, 0.98 * self.basis.reach)

    def check_range(self, points: Points, index: pd.Index) -> None:
        if self.upper is not None:
            farther = np.abs(points.x).argmax(axis=1, keepdims=True)
            points = replace(points, x=np.take_along_axis(points.x, farther, axis=1))
        super().check_range(points, index)


@dataclass(frozen=True)
class _Latent(Component):
    label: str
    predictor: str
    process: Gp

    @property
    def columns(self) -> tuple[str, ...]:
        return self.process.columns

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        return self.process.predict(frame, draws, rng, new_levels)
