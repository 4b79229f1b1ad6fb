"""offset(): a known part of a predictor."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsgp_stan.formula.design import Numeric
from hsgp_stan.support.arrays import Values
from hsgp_stan.terms.term import Component, RowDraws


@dataclass(frozen=True)
class Offset(Component):
    """The sum of a formula's offsets."""

    label: str
    predictor: str
    addends: tuple[Numeric, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for addend in self.addends for name in addend.columns))

    @property
    def variables(self) -> tuple[Numeric, ...]:
        return self.addends

    @property
    def is_known(self) -> bool:
        return True

    def evaluate(self, frame: pd.DataFrame) -> np.ndarray:
        return np.sum([addend.evaluate(frame) for addend in self.addends], axis=0)

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        return lambda rows: self.evaluate(frame.iloc[rows])[None]
