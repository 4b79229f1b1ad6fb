"""The one loop that sizes bases: judge them, enlarge those that fail, and fit the pilot again."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Generic, TypeVar

from hsgp_stan.gp.process import Process
from hsgp_stan.inference.hyperparameters.fitting import refit
from hsgp_stan.inference.hyperparameters.pilot import Pilot

T = TypeVar("T")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Round(Generic[T]):
    """What a judge found in one round."""

    outcome: T
    pilot: Pilot
    """The pilot from whose hyperparameters the next one starts."""
    better: tuple[Process, ...] = ()
    """The terms in the bases in which to fit again. Without any, the loop ends."""


def until_adequate(
    pilot: Pilot,
    judge: Callable[[Pilot], Round[T]],
    most_refits: int,
    stage: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> Iterator[Round[T]]:
    """Yields each round's verdict. A refit runs within `stage`, and may raise `PilotError`."""
    yield (verdict := judge(pilot))
    for _ in range(most_refits):
        if not verdict.better:
            return
        _log.debug(
            "The pilot is fitted again in new bases for %s.",
            ", ".join(term.label for term in verdict.better),
        )
        with stage():
            last = verdict.pilot
            pilot = refit(last, last.marginal.carried_to(last.spec.with_terms(*verdict.better)))
        yield (verdict := judge(pilot.knowing(last.other_modes)))
