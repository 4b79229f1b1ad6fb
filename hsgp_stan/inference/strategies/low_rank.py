"""A change of variables that follows the hyperparameters exactly, in the directions that matter.

The pilot's log likelihood of these weights is close to -½ |d - Bβ|², where B has a row for each
of the r directions that the data inform. With H = B diag(scale), the standardized weights then
have the precision I + HᵀH, whose inverse root takes only an r × r Cholesky factor. The Stan
function `whiten_low_rank` applies it. The true likelihood is kept, so a poor pilot costs only
speed.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular

from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.inference.strategies.arrangement import Arrangement
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term

_INFORMED = {100: 0.01, 1_000: 0.1}
"""The least ratio of the data's precision to the prior's at which a direction counts.

A direction's cost grows with the number of weights, which is the key, and so does this bar.
"""


@dataclass(frozen=True)
class LowRankMap:
    """The low-rank map's constants: B is `design`, and d = response - shift · other weights."""

    design: Array
    response: Array
    shift: Array


def informed_directions(pilot: Pilot, terms: tuple[Term, ...], quadratic: Quadratic) -> Array:
    """Returns a row for each direction that the data inform among these terms' weights.

    The result P gives B when it multiplies the information matrix of those weights.
    """
    own = pilot.layout.positions(terms)
    scale = pilot.generous_scale[own]
    standard = scale[:, None] * quadratic.information.rows(own)[:, own] * scale
    # A pivoted Cholesky factor stops at the rank, where a full eigendecomposition would take M³.
    least = np.interp(len(own), list(_INFORMED), list(_INFORMED.values()))
    negligible = max(least / 10, 1e-14 * standard.max())
    factor, pivots, rank, _ = lapack.dpstrf(standard, lower=True, tol=negligible)
    factor, chosen = np.tril(factor[:, :rank]), pivots[:rank] - 1
    axes, singular_values, _ = np.linalg.svd(factor.T, full_matrices=False)
    axes = axes[:, singular_values**2 > least]
    directions = np.zeros((axes.shape[1], len(own)))
    directions[:, chosen] = solve_triangular(factor[:rank], axes, lower=True, trans="T").T
    return directions * scale


def low_rank_map(pilot: Pilot, arrangement: Arrangement, quadratic: Quadratic) -> LowRankMap:
    """Computes the constants of the low-rank map from the pilot fit.

    Weights that are integrated out count as fixed at the pilot's mean. `quadratic` is the pilot's,
    with the terms of the Cholesky map integrated out.
    """
    parts = (
        arrangement.low_rank,
        arrangement.triangular + arrangement.plain,
        arrangement.integrated,
    )
    own, others, gone = map(pilot.layout.positions, parts)
    directions = informed_directions(pilot, arrangement.low_rank, quadratic)
    rows = directions @ quadratic.information.rows(own)
    known = rows[:, gone] @ pilot.conditional.mean[gone]
    return LowRankMap(rows[:, own], directions @ quadratic.shift[own] - known, rows[:, others])
