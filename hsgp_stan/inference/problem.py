"""A model with its data, and the pilot fit that all ways of fitting it start from."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

from hsgp_stan.data import Table
from hsgp_stan.errors import about, numerically_guarded
from hsgp_stan.inference import costs
from hsgp_stan.inference.adequacy import choose_bases, fallback_bases
from hsgp_stan.inference.hyperparameters.integration import seconds_by_laplace, why_not_integrable
from hsgp_stan.inference.hyperparameters.pilot import Pilot, PilotError
from hsgp_stan.inference.strategies import arrange, generate
from hsgp_stan.inference.strategies.planner import arrange_stand_in, check_strategy, direct
from hsgp_stan.inference.strategies.surrogate import with_stand_in
from hsgp_stan.inference.training import train_terms
from hsgp_stan.spec import Spec
from hsgp_stan.stan.program import Program
from hsgp_stan.support.limits import Budget, TooLargeError, sampling_budget
from hsgp_stan.support.threads import THREADED_ORDER, blas_threads


@dataclass(frozen=True, eq=False)
class Problem:
    """A bound model with its data and its tolerance.

    In `spec`, the bases that are to be chosen are still placeholders.
    """

    spec: Spec
    table: Table
    tolerance: float
    _pilots: dict[tuple[bool, Budget], Pilot] = field(default_factory=dict)

    def trained(self, seed: int, progress: bool) -> "Problem":
        """Returns the problem with the networks of its deep() terms trained, if it has any."""
        spec = train_terms(self.spec, self.table, seed, progress)
        return self if spec is self.spec else Problem(spec, self.table, self.tolerance)

    def pilot(self, prior_only: bool = False, budget: Budget | None = None) -> Pilot:
        """Returns the pilot fit with the bases chosen, or raises `PilotError`. It is kept.

        The budget is by default that of NUTS.
        """
        budget = budget or sampling_budget(self.spec.is_normal)
        key = (prior_only, budget)
        if key not in self._pilots:
            with self.linear_algebra():
                spec = self._for_stan if budget.is_for_stan else self._ready
                spec = replace(spec, budget=Budget(budget.weights) if prior_only else budget)
                pilot = choose_bases(spec, self.table, self.tolerance, prior_only)
                pilot.conditional  # noqa: B018 - a failure here is the pilot's too
            self._pilots[key] = pilot
        return self._pilots[key]

    def in_generous_bases(self) -> Spec:
        """Returns the model in bases that need no pilot fit."""
        return fallback_bases(self._for_stan)

    def program(self, strategy: str) -> Program:
        """Returns the Stan program that NUTS would run under this strategy."""
        check_strategy(strategy)
        try:
            pilot = self.pilot()
        except PilotError as failure:
            written = direct(self.in_generous_bases(), str(failure))
            return generate(written, self.table, None).program
        with self.linear_algebra():
            if strategy == "surrogate":
                pilot = with_stand_in(pilot)
                return generate(arrange_stand_in(pilot, ""), self.table, pilot).program
            return generate(arrange(pilot, strategy), self.table, pilot).program

    @contextmanager
    def linear_algebra(self) -> Iterator[None]:
        """Sets up the BLAS threads for this model, and turns numerical failures into `PilotError`.

        Trial points overflow harmlessly, and a small model is faster on one thread.
        """
        terms = [term for term in self.spec.terms if not term.block]
        is_large = (
            sum(term.size for term in terms) > THREADED_ORDER
            or self.spec.n_rows > 1000 * THREADED_ORDER
        )
        is_large |= any(len(term.inputs) > 1 for term in terms)
        with numerically_guarded(PilotError), blas_threads(is_large):
            yield

    def check_size_for_stan(self) -> None:
        """Raises `TooLargeError` if NUTS cannot take one of the terms."""
        for term in (term for term in self.spec.terms if term.beyond_stan):
            method = "laplace" if why_not_integrable(self.spec) is None else "map"
            other = seconds_by_laplace(self.spec)
            nuts = costs.stan_run(term.size, term.ties, term.is_exact)
            raise TooLargeError(
                f"This model is too large for NUTS: {term.beyond_stan}. A run would take "
                f"{about(nuts)}. Use method={method!r}, which should take {about(other)}."
            )

    @cached_property
    def _for_stan(self) -> Spec:
        self.check_size_for_stan()
        return self._ready.with_terms(*(term.for_stan() for term in self._ready.terms))

    @cached_property
    def _ready(self) -> Spec:
        """The model with its terms trained, for a program that is asked for outside a fit."""
        return train_terms(self.spec, self.table, seed=0, progress=False)
