"""A change of variables under which the weights are close to N(0, I) at any hyperparameters.

Put the weights in order of how much the data say about them, and let the pilot's posterior
precision be H + diag(1/v) = T⁻ᵀDT⁻¹ with T unit upper triangular. Then γ = T⁻¹β has independent
elements, each with a precision that is mostly the data's plus 1/v of its own weight. The Stan
function `whiten` lets that last part follow the hyperparameters, and keeps T. The map stays
triangular whatever the constants are, so its Jacobian is exact and a poor pilot costs only speed.
It takes one product with a constant matrix, where following H exactly would take a Cholesky.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, lapack, solve_triangular

from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.inference.linear.information import Information
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.strategies.arrangement import Arrangement
from hsgp_stan.support.arrays import Array

_UNINFORMED = 1e-3
"""The ratio of the data's precision to the prior's below which a weight follows no others."""


@dataclass(frozen=True)
class TriangularMap:
    """The constants of the Stan function, with an element for each whitened weight."""

    from_data: Array
    """The part of D that comes from the data."""
    from_prior: Array
    """The rest of D, times the weight's prior variance."""
    from_others: Array
    """D less the weight's own prior precision."""
    target: Array
    """D times the mean of γ."""
    coupling: Array
    """Rows of D(T - I), with a column for each whitened weight and then each plain one."""
    coupling_row: Array
    """Each weight's row of `coupling`, from 1; one past the last row if it has none."""


def triangular_map(
    arrangement: Arrangement, conditional: Conditional, information: Information
) -> TriangularMap:
    """Computes the constants of the triangular map from the pilot's posterior of the weights.

    `information` is the pilot's, with the terms of the Cholesky map integrated out.
    """
    layout = conditional.prior.layout
    whitened = layout.positions(arrangement.triangular)
    columns = np.concatenate([whitened, layout.positions(arrangement.plain)])
    coupled = layout.positions(t for t in arrangement.triangular if not layout.has_many_levels(t))
    is_coupled = np.isin(whitened, coupled)
    rows, diagonal = _information(arrangement, conditional, information, coupled, columns)
    mean = conditional.mean[columns]
    scale = layout.assembled(part.scale for part in conditional.prior.parts.values())[whitened]
    # Any prior this tight acts as zero, and the floor keeps 1/v within range.
    variance = np.maximum(scale**2, 1e-8 / np.maximum(diagonal[: len(whitened)], 1e-100))
    variance = np.where(diagonal[: len(whitened)] > 1e-100, variance, 1.0)

    free = np.flatnonzero(is_coupled)
    pivots = _most_informed_first(rows[:, free], variance[free])
    order, rows = free[pivots], rows[pivots]
    factor = cholesky(rows[:, order] + np.diag(1 / variance[order]), lower=True)
    pivot = np.diag(factor)
    inverse = solve_triangular(factor, np.eye(len(order)), lower=True)
    unit_upper = inverse.T * pivot
    explained = inverse @ rows

    # The weights of terms with many levels come last and count as independent of one another.
    from_others = np.maximum(diagonal - np.sum(explained**2, axis=0), 0)[: len(whitened)]
    from_others[order] = np.maximum(pivot**2 - 1 / variance[order], 0)
    from_prior = np.ones(len(whitened))
    from_prior[order] = variance[order] * (unit_upper.T**2 @ (1 / variance[order]))
    precision = from_others + 1 / variance

    # [L⁻¹H, with Lᵀ in the coupled weights' own columns] β = diag(L) γ.
    explained[:, order] = factor.T
    target = precision * mean[: len(whitened)]
    target[order] = pivot * (explained @ mean)
    coupling = -inverse.T @ explained
    coupling[:, order] = unit_upper - np.eye(len(order))
    follows = from_others[order] * variance[order] > _UNINFORMED
    follows[:1] = True
    coupling_row = np.full(len(whitened), follows.sum() + 1)
    coupling_row[order[follows]] = np.arange(follows.sum()) + 1
    return TriangularMap(
        from_data=np.maximum(precision - from_prior / variance, 0),
        from_prior=from_prior,
        from_others=from_others,
        target=target,
        coupling=(pivot[:, None] ** 2 * coupling)[follows],
        coupling_row=coupling_row,
    )


def _information(
    arrangement: Arrangement,
    conditional: Conditional,
    information: Information,
    rows: Array,
    columns: Array,
) -> tuple[Array, Array]:
    """Returns part of H, and its diagonal at those columns.

    The weights that depend on these, whether integrated or low-rank, are marginalised out.
    """
    layout: WeightLayout = conditional.prior.layout
    part, diagonal = information.rows(rows)[:, columns], information.diagonal[columns]
    if later := arrangement.integrated + arrangement.low_rank:
        gone = layout.positions(later)
        root = conditional.prior.root_among(gone)
        scaled = root.T @ information.rows(gone)
        factor = cholesky(np.eye(len(gone)) + scaled[:, gone] @ root, lower=True)
        explained = solve_triangular(factor, scaled, lower=True)
        part = part - explained[:, rows].T @ explained[:, columns]
        diagonal = diagonal - np.sum(explained[:, columns] ** 2, axis=0)
    return part, diagonal


def _most_informed_first(information: Array, variance: Array) -> Array:
    """Orders the weights so that each is the one that the data inform most beyond the earlier."""
    if not len(variance):
        return np.arange(0)
    # Default priors inform all slopes alike, and rounding should not choose among them.
    scale = np.sqrt(variance) * np.linspace(1, 1 - 1e-3, len(variance))
    standard = scale[:, None] * information * scale + np.eye(len(scale))
    return lapack.dpstrf(standard, lower=True, tol=0.0)[1] - 1
