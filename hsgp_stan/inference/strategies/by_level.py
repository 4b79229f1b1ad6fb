"""Integrates out the weights of a factor with many levels, one small block for each level.

Given all other weights γ, level l has the log likelihood (s_l - X_l γ)ᵀβ - ½ βᵀH_l β, over σ², and
the same prior as every other level. Stan integrates those out, and draws them back exactly.
"""

from typing import Any

import numpy as np

from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.linear.blocks import diagonal_blocks
from hsgp_stan.inference.linear.information import Information
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term

_ALIKE = 1e-12
"""The share of the largest entry within which two levels' blocks differ only by rounding."""


def integrable_by_level(pilot: Pilot) -> tuple[Term, ...]:
    """Returns the terms with many levels, if all have one factor and no row ties two levels."""
    terms = tuple(term for term in pilot.spec.terms if pilot.layout.has_many_levels(term))
    return terms if pilot.layout.is_by_level and all(term.indexed_by for term in terms) else ()


def level_positions(pilot: Pilot, terms: tuple[Term, ...]) -> Array:
    """Returns the positions of these terms' weights, of shape (levels, weights of a level)."""
    return np.hstack([pilot.layout.by_level(term) for term in terms])


def kinds_of_level(information: Information, positions: Array) -> tuple[Array, Array]:
    """Returns the distinct blocks H_l, each as a row, and the one that each level has."""
    blocks = diagonal_blocks(information.among(positions.ravel()), positions.shape[1])
    rows = blocks.reshape(len(blocks), -1)
    unit = _ALIKE * np.abs(rows).max(axis=0).clip(min=1e-200)
    _, first, kind = np.unique(np.round(rows / unit), True, True, axis=0)
    return rows[first], kind.ravel()


def level_data(
    pilot: Pilot,
    terms: tuple[Term, ...],
    information: Information,
    projection: Array,
    others: Array,
) -> dict[str, Any]:
    """Returns the data of Stan's `levels_integrated_out`, beside the weights at `others`."""
    positions = level_positions(pilot, terms)
    gram, kind = kinds_of_level(information, positions)
    by_weight = positions.T.ravel()
    data: dict[str, Any] = {
        "N_levels": len(positions),
        "K_level": positions.shape[1],
        "N_kinds": len(gram),
    }
    data["level_start"] = np.cumsum([1, *(term.size // len(positions) for term in terms)])
    data |= {"level_kind": kind + 1, "level_gram": gram, "level_y": projection[by_weight]}
    return data | ({"level_cross": information.rows(others)[:, by_weight].T} if len(others) else {})
