"""A model with its data, and the pilot fit that all ways of fitting it start from."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hsgp_stan.data import Table
from hsgp_stan.inference.adequacy import choose_bases, fallback_bases
from hsgp_stan.inference.solvers import Pilot, PilotError
from hsgp_stan.inference.strategies import arrange, generate
from hsgp_stan.inference.strategies.planner import check_strategy, direct
from hsgp_stan.inference.threads import blas_threads
from hsgp_stan.inference.training import train_terms
from hsgp_stan.spec import Spec
from hsgp_stan.stan.program import Program

_SMALL = 500
"""The most weights of a model that is fitted on one BLAS thread.

Below this, threads spend more on waiting for each other than they gain.
"""


@dataclass(frozen=True, eq=False)
class Problem:
    """A bound model with its data and its tolerance.

    In `spec`, the bases that are to be chosen are still placeholders.
    """

    spec: Spec
    table: Table
    tolerance: float
    _pilots: dict[bool, Pilot] = field(default_factory=dict)

    def trained(self, seed: int, progress: bool) -> "Problem":
        """Returns the problem with the networks of its deep() terms trained, if it has any."""
        spec = train_terms(self.spec, self.table, seed, progress)
        return self if spec is self.spec else Problem(spec, self.table, self.tolerance)

    def pilot(self, prior_only: bool = False) -> Pilot:
        """Returns the pilot fit with the bases chosen, or raises `PilotError`. It is kept."""
        if prior_only not in self._pilots:
            try:
                with self.linear_algebra():
                    pilot = choose_bases(self._ready, self.table, self.tolerance, prior_only)
                    pilot.conditional  # noqa: B018 - a failure here is the pilot's too
            except np.linalg.LinAlgError as error:
                raise PilotError(str(error)) from error
            self._pilots[prior_only] = pilot
        return self._pilots[prior_only]

    def in_generous_bases(self) -> Spec:
        """Returns the model in bases that need no pilot fit."""
        return fallback_bases(self._ready)

    def program(self, strategy: str) -> Program:
        """Returns the Stan program that NUTS would run under this strategy."""
        check_strategy(strategy)
        try:
            pilot = self.pilot()
        except PilotError as failure:
            written = direct(self.in_generous_bases(), str(failure))
            return generate(written, self.table, None).program
        with self.linear_algebra():
            return generate(arrange(pilot, strategy), self.table, pilot).program

    @contextmanager
    def linear_algebra(self) -> Iterator[None]:
        """Sets up the BLAS threads for this model, and silences floating-point warnings.

        Trial points overflow harmlessly, and a small model is faster on one thread.
        """
        terms = [term for term in self.spec.terms if not term.block]
        is_large = sum(term.size for term in terms) > _SMALL or self.spec.n_rows > 1000 * _SMALL
        is_large |= any(len(term.inputs) > 1 for term in terms)
        with np.errstate(all="ignore"), blas_threads(is_large):
            yield

    @cached_property
    def _ready(self) -> Spec:
        """The model with its terms trained, for a program that is asked for outside a fit."""
        return train_terms(self.spec, self.table, seed=0, progress=False)
