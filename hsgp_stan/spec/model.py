"""The frozen model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Self

import numpy as np
import pandas as pd

from hsgp_stan.families import Likelihood
from hsgp_stan.families.auxiliary import LOG
from hsgp_stan.gp.bases.sparse.vecchia import VecchiaGp
from hsgp_stan.gp.process import Process
from hsgp_stan.gp.term import Gp
from hsgp_stan.spec.response import Response
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.limits import OTHER_BUDGET, Budget
from hsgp_stan.terms import Component, Offset, Term
from hsgp_stan.terms.priors import Parameter, Variable
from hsgp_stan.terms.serial.errors import SerialErrors


@dataclass(frozen=True, eq=False)
class Spec:
    """A bound model: a likelihood, and for each of its parameters a sum of terms or a prior."""

    formulas: tuple[str, ...]
    likelihood: Likelihood
    response: Response
    predictors: tuple[str, ...]
    """The family's parameters that have a formula. The `means` come first."""
    terms: tuple[Term, ...]
    offsets: tuple[Offset, ...]
    auxiliary: tuple[Parameter, ...]
    """The family's parameters that are constant."""
    n_rows: int
    censored: Mapping[str, int]
    errors: SerialErrors | None = None
    """The autoregression of a normal model's errors, if they are not independent."""
    budget: Budget = OTHER_BUDGET
    """How large an automatic basis may become. A fit sets its method's."""

    @property
    def means(self) -> tuple[str, ...]:
        """The predictors of the response's own formula: `mu`, or one for each further category."""
        return self.likelihood.family.means

    @property
    def is_normal_given_sigma(self) -> bool:
        """Whether this is a normal linear model in y or in log y, once each row has its sigma."""
        is_truncated = self.response.sources.keys() & {"lower_bound", "upper_bound"}
        return self.likelihood.is_normal and not (self.censored or is_truncated)

    @property
    def is_normal(self) -> bool:
        """Whether this is a normal linear model in y or in log y, with one sigma for all rows."""
        return self.is_normal_given_sigma and bool(self.auxiliary)

    @property
    def takes_serial_errors(self) -> bool:
        """Whether the errors could follow an autoregression: they are normal, and all alike."""
        return self.is_normal and "weights" not in self.response.sources

    @property
    def noise(self) -> str | None:
        """The name of the family's scale or dispersion, if it has one."""
        declared = self.likelihood.family.auxiliary
        return next((name for name, one in declared.items() if one.link is LOG), None)

    @property
    def noise_coefficients(self) -> list[Parameter]:
        """The estimated coefficients in the formula for the noise that are hyperparameters."""
        terms = (t for t in self.terms if t.predictor == self.noise and not t.is_random)
        return [p for term in terms for p in term.hyperparameters if p.n_free]

    @property
    def has_free_noise(self) -> bool:
        """Whether the family's scale or dispersion is estimated, and sets all of the noise."""
        name = None if "se" in self.response.sources else self.noise
        return name in self.predictors or any(p.name == name and p.n_free for p in self.auxiliary)

    @property
    def of_likelihood(self) -> tuple[Parameter, ...]:
        """The constant parameters of the family, and those of its errors."""
        return (*self.auxiliary, self.errors.series.coefficients) if self.errors else self.auxiliary

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """Everything that has a named prior."""
        return (*(p for term in self.terms for p in term.parameters), *self.of_likelihood)

    @cached_property
    def hyperparameters(self) -> tuple[Parameter, ...]:
        """What remains when all weights are integrated out, in the order that Stan declares it."""
        own = (p for term in self.terms for p in term.hyperparameters if not p.above)
        return (*own, *self.of_likelihood, *self.bounded_by_others)

    @cached_property
    def bounded_by_others(self) -> tuple[Parameter, ...]:
        """The hyperparameters whose lower bound is another one, each after its bound."""
        bounded = {p.name: p for term in self.terms for p in term.hyperparameters if p.above}
        order = TopologicalSorter({name: [p.above] for name, p in bounded.items()}).static_order()
        return tuple(bounded[name] for name in order if name in bounded)

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        """Everything that a posterior holds."""
        stored = (term.stored for term in self.terms if term.stored)
        return (*self.parameters, *(p.reported for p in self.restated), *stored)

    @cached_property
    def restated(self) -> tuple[Parameter, ...]:
        """The parameters that users see in another form, as they do centred thresholds."""
        return tuple(p for p in self.auxiliary if p.reported is not p)

    @cached_property
    def processes(self) -> tuple[Process, ...]:
        """The terms that are Gaussian processes."""
        return tuple(term for term in self.terms if isinstance(term, Process))

    @cached_property
    def factors(self) -> tuple[Process, ...]:
        """The Gaussian processes, with each product's factors in its place."""
        return tuple(factor for term in self.processes for factor in term.factors)

    @cached_property
    def approximations(self) -> tuple[Gp, ...]:
        """The Gaussian processes that a basis approximates."""
        return tuple(term for term in self.terms if isinstance(term, Gp))

    @cached_property
    def vecchias(self) -> tuple[VecchiaGp, ...]:
        """The Gaussian processes that neighbours approximate."""
        return tuple(term for term in self.terms if isinstance(term, VecchiaGp))

    @cached_property
    def components(self) -> dict[str, Component]:
        """The parts of the predictors, by label."""
        parts = (*(part for term in self.terms for part in term.components), *self.offsets)
        return {part.label: part for part in parts}

    @cached_property
    def latents(self) -> dict[str, Component]:
        """What can be predicted beside the components, by label."""
        return {part.label: part for term in self.terms for part in term.latents}

    @property
    def predictor_columns(self) -> tuple[str, ...]:
        return columns_of(self.components.values())

    def baseline(self, predictor: str, frame: pd.DataFrame) -> Array:
        """Returns a predictor's value where all weights are zero."""
        total = np.zeros(len(frame))
        for term in self.terms:
            if term.predictor == predictor:
                total += term.baseline(frame)
        for offset in self.offsets:
            if offset.predictor == predictor:
                total += offset.evaluate(frame)
        return total

    def linked_constants(self, values: Values) -> dict[str, Array]:
        """Returns the family's constant parameters on their link scales, element by element."""
        declared = self.likelihood.family.auxiliary
        return {
            key: linked
            for p in self.auxiliary
            for key, linked in declared[p.name].linked(p.name, values[p.name]).items()
        }

    def reported_constants(self, draws: Values) -> dict[str, Array]:
        """Returns the `linked_constants` that go with predictors summed from their components.

        Those of `linked_constants` itself go with the terms' designs, which may be centred.
        """
        return self.linked_constants({p.name: draws[p.reported.name] for p in self.auxiliary})

    def with_terms(self, *replacements: Term) -> Self:
        """Returns the model with these terms in place of those with the same labels."""
        by_label = {term.label: term for term in replacements}
        return replace(self, terms=tuple(by_label.get(term.label, term) for term in self.terms))


def columns_of(components: Iterable[Component]) -> tuple[str, ...]:
    """Returns the columns of the data that these components read, each once."""
    return tuple(dict.fromkeys(name for part in components for name in part.columns))
