"""(gp(x) | id): a curve for each level of a factor, as a group effect."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError
from hsgp_stan.formula.design import Factor
from hsgp_stan.gp.process import Points
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.streams import noise_of_new_levels
from hsgp_stan.terms.term import RowDraws


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupCurves(Gp):
    """Curves with one sd and lengthscale, which a population curve leaves out."""

    by: Factor

    @classmethod
    def of(cls, term: Gp, factor: Factor) -> "GroupCurves":
        """Returns the curves of a term that was bound without a `by`."""
        shared: dict[str, Any] = {field.name: getattr(term, field.name) for field in fields(Gp)}
        shared |= {"by": factor, "is_indexed": True, "may_be_exact": False}
        return cls(**shared)

    @property
    def grouping(self) -> Factor:
        return self.by

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        try:
            level = self.by.codes(frame, allow_new=new_levels)
        except DataError as error:
            raise DataError(f"{error} Or pass new_levels=True to draw their curves.") from None
        x = self.centred_inputs(frame)
        used, level = np.unique(level, return_inverse=True)
        points, is_known = Points(x, level, np.ones(len(x))), used < len(self.levels)
        self.check_range(points, frame.index)
        weights = self.weights(draws).reshape(-1, self.basis.size, len(self.levels))
        if len(used) < len(self.levels) or not is_known.all():
            new = self._prior_draws(
                draws, noise_of_new_levels(self.by, frame, rng, weights.shape[:2])
            )
            weights = np.concatenate([weights[..., used[is_known]], new], axis=2)
        return partial(self._by_level_at, points, weights)

    def rewritten(
        self, new: Mapping[str, str], without: Collection[str] = (), inputs: Sequence[str] = ()
    ) -> str:
        return f"{super().rewritten(new, without, inputs)} within the group term of {self.by.name}"

    def describe(self) -> str:
        return f"{super().describe()}; a curve for each of {len(self.levels):,} levels"

    def _prior_draws(self, draws: Values, noise: Array) -> Array:
        """Draws the weights of new levels, with the axes (draw, function, level)."""
        total = len(draws[self.sd.name])
        if not len(noise):
            return np.empty((total, self.basis.size, 0))
        one_level = replace(self, by=replace(self.by, cells=self.by.cells[:1]))
        each = (
            {p.name: np.asarray(draws[p.name][i]) for p in self.parameters} for i in range(total)
        )
        scales = np.array([one_level.prior(values).scale for values in each])
        return scales[..., None] * np.moveaxis(noise, 0, -1)
