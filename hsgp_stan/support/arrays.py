"""The array types that the package passes around, and their form in JSON."""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = Mapping[str, Array]
"""Parameter values by public name."""


def packed(matrix: Array) -> list[Any]:
    """Returns a matrix of floats as JSON: its number of columns, and its bytes in base 64."""
    return [matrix.shape[1], b64encode(matrix.astype("<f8").tobytes()).decode()]


def unpacked(saved: list[Any]) -> Array:
    """Undoes `packed`."""
    return np.frombuffer(b64decode(saved[1]), "<f8").reshape(-1, saved[0])
