"""A model with its data, and the pilot fit that all ways of fitting it start from."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hsgp_stan.data import Table
from hsgp_stan.gp.process import Process
from hsgp_stan.inference.adequacy import choose_bases, fallback_bases
from hsgp_stan.inference.embedding import train_networks
from hsgp_stan.inference.solvers import Pilot, PilotError
from hsgp_stan.inference.strategies import Arrangement, Form, arrange
from hsgp_stan.inference.strategies.planner import direct
from hsgp_stan.inference.threads import blas_threads
from hsgp_stan.spec import Spec

_SMALL = 500
"""Below this many weights, BLAS threads spend more on waiting for each other than they gain."""


@dataclass(frozen=True, eq=False)
class Problem:
    """In `spec`, the bases that are to be chosen are still placeholders."""

    spec: Spec
    table: Table
    tolerance: float
    _pilots: dict[bool, Pilot | PilotError] = field(default_factory=dict)

    def trained(self, seed: int, progress: bool) -> "Problem":
        """The problem with the networks of its deep() terms trained, if it has any."""
        spec = train_networks(self.spec, self.table, seed, progress)
        return self if spec is self.spec else Problem(spec, self.table, self.tolerance)

    def pilot(self, prior_only: bool = False) -> Pilot | PilotError:
        """The pilot, with the bases chosen, or why there is none. It is fitted once."""
        if prior_only not in self._pilots:
            try:
                with self.linear_algebra():
                    pilot = choose_bases(self._ready, self.table, self.tolerance, prior_only)
                    pilot.conditional  # noqa: B018 - a failure here is the pilot's too
                self._pilots[prior_only] = pilot
            except (PilotError, np.linalg.LinAlgError) as error:
                self._pilots[prior_only] = PilotError(str(error))
        return self._pilots[prior_only]

    def arrange(self, strategy: str, pilot: Pilot | PilotError, prior_only: bool) -> Arrangement:
        spec = pilot.spec if isinstance(pilot, Pilot) else fallback_bases(self._ready)
        if prior_only:
            return direct(spec, "The prior is sampled as it is written.", Form.NONE)
        if isinstance(pilot, PilotError):
            reason = f"The pilot fit failed, so the direct strategy runs without it. {pilot}"
            return direct(spec, reason)
        return arrange(pilot, strategy)

    @contextmanager
    def linear_algebra(self) -> Iterator[None]:
        """Trial points overflow harmlessly, and a small model is faster on one thread."""
        terms = [term for term in self.spec.terms if not term.block]
        is_large = sum(term.size for term in terms) > _SMALL or self.spec.n_rows > 1000 * _SMALL
        is_large |= any(isinstance(term, Process) and len(term.inputs) > 1 for term in terms)
        with np.errstate(all="ignore"), blas_threads(is_large):
            yield

    @cached_property
    def _ready(self) -> Spec:
        """A program that is asked for outside a fit needs a network too, and has no seed."""
        return train_networks(self.spec, self.table, seed=0, progress=False)
