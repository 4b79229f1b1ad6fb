"""All that it takes to bind a model again without its data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from hsgp_stan.families import choose_likelihood
from hsgp_stan.formula.design import Survey
from hsgp_stan.formula.model import read_formulas
from hsgp_stan.spec.binding import bind
from hsgp_stan.spec.model import Spec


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

    def bound(self, survey: Survey, restore: Callable[[Spec], Spec]) -> Spec:
        """Binds the model again, to a survey of the `answers`. `restore` is as in `bind`."""
        likelihood = choose_likelihood(self.family, self.link)
        syntax = read_formulas(self.formulas, likelihood, self.columns)
        return bind(syntax, likelihood, self.priors, survey, restore)

    @property
    def text_columns(self) -> tuple[str, ...]:
        """The columns whose text in new rows is left for the model to read: levels, and dates."""
        kinds = Survey(None, self.answers).kinds
        return tuple(name for name, kind in kinds.items() if kind in ("text", "date"))

    @property
    def zones(self) -> Mapping[str, str | None]:
        """The time zone that each column of dates had in training, where that is known."""
        return Survey(None, self.answers).zones
