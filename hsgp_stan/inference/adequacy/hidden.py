"""The search for detail that lies wholly beyond a given basis."""

from dataclasses import replace

import numpy as np

from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.solvers import MarginalLikelihood, Pilot, fit_pilot
from hsgp_stan.inference.solvers.plausible import PlausibleRange
from hsgp_stan.support.arrays import Array

_FUNCTIONS = 128
_DECISIVE = 5.0
"""The gain in log posterior that makes another mode decisively better.

It leaves the fitted mode under 1% of the mass.
"""
_LARGEST_FALL = np.log(0.01)
"""The furthest that a move may lower log sigma, or another of the family's parameters.

Data without noise would take sigma to where no Cholesky factor exists.
"""


def hidden_move(marginal: MarginalLikelihood, term: Gp, plausible: PlausibleRange) -> Array | None:
    """Returns the move to a far better mode at a shorter lengthscale, or None if there is none.

    A basis that misses a wiggle altogether calls it noise, and a richer basis at the same long
    lengthscale agrees. An automatic m needs no such search, having started from a generous basis.
    """
    if "m" in term.automatic or len(term.inputs) > 1 or not term.lengthscale.n_free:
        return None
    free = replace(term, automatic=term.sizer.adjustable).sizer
    generous = replace(term, basis=free.start(max(_FUNCTIONS // len(term.levels), 16)))
    if generous.size <= term.size:
        return None
    coordinates, name = plausible.coordinates, term.lengthscale.name
    start = coordinates.values(plausible.centre)
    start[name] = np.broadcast_to(0.4 * term.lengthscale.typical, term.lengthscale.shape)
    pilot = fit_pilot(marginal.carried_to(marginal.spec.with_terms(generous)), start)
    fitted = Pilot(marginal, coordinates, plausible.centre).log_density(plausible.centre)[0]
    own = coordinates.slices[name]
    is_shorter = (pilot.mode[own] < plausible.low[own]).any()
    if is_shorter and pilot.log_density(pilot.mode)[0] > fitted + _DECISIVE:
        move = pilot.mode - plausible.centre
        for parameter in marginal.spec.auxiliary:
            own = coordinates.slices[parameter.name]
            move[own] = np.maximum(move[own], _LARGEST_FALL)
        return move
    return None
