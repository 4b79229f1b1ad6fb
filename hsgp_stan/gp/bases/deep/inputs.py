"""Checks on what training is given, and the change to the units in which it works."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np

from hsgp_stan.errors import DataError, HsgpError
from hsgp_stan.gp.bases.deep.marginal import TrainingRows, posterior, root_mean_square
from hsgp_stan.support.arrays import Array

_FEWEST_ROWS = 10
_MOST_FUNCTIONS = 1000
"""The most basis functions in training, where every step factorises a matrix of this order."""


def check_sizes(layers: Sequence[int], dim: int, m: int, steps: int | None) -> None:
    """Raises an error unless the sizes of the network and its basis are valid."""
    counts = [("dim", dim), ("m", m), *(("Each of layers", width) for width in layers)]
    for name, count in counts if steps is None else [*counts, ("steps", steps)]:
        if not isinstance(count, Integral) or count < 1:
            raise HsgpError(f"{name} must be a whole number of at least 1, not {count!r}.")
    if dim > 3:
        raise HsgpError(f"dim must be 1, 2 or 3, not {dim}.")
    if m**dim > _MOST_FUNCTIONS:
        raise HsgpError(
            f"m = {m} in each of dim = {dim} directions makes {m**dim:,} functions, and training "
            f"takes at most {_MOST_FUNCTIONS:,}. Lower m or dim."
        )


def checked_rows(
    x: Array,
    y: Array,
    fixed_design: Array | None,
    fixed_scale: Array | None,
    row_weights: Array | None,
) -> TrainingRows:
    """Checks the training data, and returns the rows of positive weight in the data's units."""
    n = np.size(y)
    y = _finite("y", y, (n,))
    x = _finite("x", x, (n, None))
    fixed = np.empty((n, 0)) if fixed_design is None else fixed_design
    fixed = _finite("fixed_design", fixed, (n, None))
    scale = np.empty(0) if fixed_scale is None else fixed_scale
    scale = _finite("fixed_scale", scale, fixed.shape[1:])
    weight = np.ones(n) if row_weights is None else _finite("row_weights", row_weights, (n,))
    if (weight < 0).any() or (scale < 0).any():
        raise DataError("row_weights and fixed_scale cannot be negative.")
    rows = TrainingRows(x, y, fixed * scale, weight).take(weight > 0)
    if len(rows.y) < _FEWEST_ROWS:
        raise DataError(f"A network needs at least {_FEWEST_ROWS} rows, not {len(rows.y)}.")
    if not np.ptp(rows.x, axis=0).any():
        raise DataError("None of the network's inputs varies.")
    if not np.ptp(rows.y):
        raise DataError("The response does not vary, so the network has nothing to learn.")
    return rows


def response_unit(rows: TrainingRows) -> float:
    """Returns the size of what the fixed columns leave for the process and the noise to explain."""
    sd = float(rows.y.std())
    mean, _ = posterior(rows.fixed, rows, sd)
    return max(root_mean_square(rows.y - rows.fixed @ mean, rows.weight), 1e-6 * sd)


def whitening(standard: Array) -> Array:
    """Returns the symmetric matrix that decorrelates standardised inputs.

    The signal often lies in small differences between inputs that are nearly collinear, and
    gradient steps find those very slowly. The fewer the rows, the less they are magnified.
    """
    n, inputs = standard.shape
    variances, directions = np.linalg.eigh(standard.T @ standard / n)
    return directions / np.sqrt(variances + inputs / n) @ directions.T


def _finite(name: str, values: Array, shape: tuple[int | None, ...]) -> Array:
    array = np.asarray(values, dtype=float)
    pairs = zip(shape, array.shape, strict=True)
    if array.ndim != len(shape) or any(wanted not in (None, size) for wanted, size in pairs):
        expected = str(shape).replace("None", "any")
        raise DataError(f"{name} must have shape {expected}, not {array.shape}.")
    if not np.isfinite(array).all():
        raise DataError(f"{name} has missing or infinite values.")
    return array
