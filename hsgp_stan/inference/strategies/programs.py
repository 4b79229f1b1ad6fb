"""Keeps down the number of programs that an engine has to compile.

The cheapest arrangement changes with the data and with the size of a basis, often for a gain of a
second, and each is a program of its own. The cache is never consulted, since a seed must give the
same draws whatever was compiled before.
"""

from dataclasses import dataclass, field

from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.strategies.arrangement import Arrangement, Form
from hsgp_stan.inference.strategies.costs import Costs
from hsgp_stan.inference.strategies.planner import alternatives, because

_FOR_THE_USUAL = 0.1
"""The share of a compilation that a run may lose for a program that other data will use too."""


@dataclass
class Programs:
    """The arrangements that one call has run, and what a further one would cost."""

    price: float = 0.0
    """The time of a compilation, spread over the call's draws. It is zero for an interpreter."""
    _last: Arrangement | None = field(default=None, init=False)

    def may_risk_another(self, pilot: Pilot, safe: Arrangement) -> bool:
        """Says whether a safe arrangement is slow enough to try one that may have to give way."""
        return Costs(pilot)(safe) > self.price

    def settled(self, pilot: Pilot, cheapest: Arrangement, strategy: str) -> Arrangement:
        """Returns the arrangement to run in place of the cheapest, and remembers it.

        That is the one that ran last, or else the model's usual one, if it loses little enough.
        """
        if self.price and cheapest.strategy != "direct":
            cheapest = self._last = self._familiar(pilot, cheapest, strategy)
        return cheapest

    def _familiar(self, pilot: Pilot, cheapest: Arrangement, strategy: str) -> Arrangement:
        cost = Costs(pilot)
        others = alternatives(pilot, "surrogate" if cheapest.form is Form.STAND_IN else strategy)
        last = self._last and _outline(self._last)
        offers = [(one, 1.0, "has just run") for one in others if _outline(one) == last]
        offers.append((others[0], _FOR_THE_USUAL, "serves most data"))
        for one, share, merit in offers:
            if _outline(one) == _outline(cheapest):
                break
            if cost(one) - cost(cheapest) < share * self.price:
                return because(one, f"This program {merit}, and another is not worth compiling.")
        return cheapest


def _outline(arrangement: Arrangement) -> object:
    """Returns what decides an arrangement's program, given the model."""
    a = arrangement
    groups = (a.integrated, a.triangular, a.low_rank, a.cholesky, a.by_level)
    return a.form, [[(term.label, term.is_exact) for term in group] for group in groups]
