"""All that it takes to bind a model again without its data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hsgp_stan.formula.design import Survey


@dataclass(frozen=True)
class Recipe:
    """The user's arguments, and what binding learnt from the data."""

    formulas: tuple[str, ...]
    family: str
    link: str
    priors: Mapping[str, Any]
    tolerance: float
    columns: tuple[str, ...]
    """All columns of the data, used or not, since `.` stands for them."""
    answers: Mapping[str, Any]

    @property
    def text_columns(self) -> tuple[str, ...]:
        """The columns whose text in new rows is left for the model to read: levels, and dates."""
        kinds = Survey(None, self.answers).kinds
        return tuple(name for name, kind in kinds.items() if kind in ("text", "date"))

    @property
    def zones(self) -> Mapping[str, str | None]:
        """The time zone that each column of dates had in training, where that is known."""
        return Survey(None, self.answers).zones
