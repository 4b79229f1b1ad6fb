"""What the terms of one formula are bound with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.formula.design import Survey
from hsgp_stan.terms.priors import Prior, UserPriors


@dataclass(frozen=True)
class Context:
    """What binding a term needs: the data's survey, the user's priors and the labels so far.

    `centre` and `spread` describe the predictor's own scale; default priors follow them.
    """

    survey: Survey
    priors: UserPriors
    predictor: str
    centre: float
    spread: float
    has_sigma: bool
    """Whether there is one constant `sigma` on the scale of this predictor."""
    dot: Sequence[str]
    labels: set[str]
    """The labels that are taken, in all formulas of the model."""
    has_thresholds: bool = False
    """Whether the family's thresholds take the place of the intercept."""

    @property
    def prefix(self) -> str:
        return "" if self.predictor == "mu" else f"{self.predictor}_"

    def apart(self) -> "Context":
        """Returns a context for binding part of a term, which takes no label and no given prior."""
        return replace(self, priors=UserPriors(None), predictor="mu", labels=set())

    def label(self, stem: str) -> str:
        """Makes from `stem` a label that no other term has, and reserves it."""
        self.labels.add(label := self.free_label(stem))
        return label

    def free_label(self, stem: str) -> str:
        """Returns the label that `label` would reserve."""
        label, repeat = self.prefix + stem, 1
        while label in self.labels:
            repeat += 1
            label = f"{self.prefix}{stem}_{repeat}"
        return label

    def label_of(self, arguments: Arguments, function: str, columns: Sequence[str]) -> str:
        """Reserves and returns a term's label: its `name=`, or else its function and columns."""
        name = arguments.text("name")
        if name is not None and self.prefix + name in self.labels:
            raise arguments.error("name", f"Two terms are called {name!r}. Rename one of them.")
        return self.label(name or "_".join([function, *dict.fromkeys(columns)]))


def scale_prior(scale: object) -> Prior:
    """Returns the default prior of every standard deviation: a half Student t."""
    return Prior("student_t", (3, 0, scale))
