"""A trained embedding, which needs only NumPy to be used and saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from hsgp_stan.errors import DataError, StorageError
from hsgp_stan.gp.bases.mercer.backend import NUMPY, Backend
from hsgp_stan.support.arrays import Array

_BLOCK = 2048
"""The number of rows embedded at once, so that memory does not grow with rows × width."""
_STANDARDISATION = ("input_centre", "input_scale", "output_centre", "output_scale")


class Layer(NamedTuple):
    """One layer of the network, which computes x @ weights + bias."""

    weights: Array
    """The matrix of shape (inputs, outputs)."""
    bias: Array


def forward(layers: Sequence[Layer], x: Array, backend: Backend = NUMPY) -> Array:
    """Passes x through the tanh layers, and then through the last, linear one."""
    *hidden, last = layers
    for layer in hidden:
        x = backend.xp.tanh(x @ layer.weights + layer.bias)
    return x @ last.weights + last.bias


def spread(x: Array) -> Array:
    """Returns each column's sd, or 1 for a constant one, whose computed sd is mere rounding."""
    return np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)


@dataclass(frozen=True, eq=False)
class Network:
    """A map from rows in the data's units to an embedding, standardised on the training rows."""

    input_centre: Array
    input_scale: Array
    layers: tuple[Layer, ...]
    output_centre: Array
    output_scale: Array

    @property
    def dim(self) -> int:
        return len(self.output_centre)

    def embed(self, x: Array) -> Array:
        """Maps rows of shape (n, inputs) to an embedding (n, dim). No row affects another."""
        x = np.asarray(x, dtype=float)
        if x.shape[1:] != self.input_centre.shape:
            raise DataError(
                f"The network takes rows of {len(self.input_centre)} inputs, "
                f"but was given an array of shape {x.shape}."
            )
        output = np.empty((len(x), self.dim))
        for start in range(0, len(x), _BLOCK):
            rows = slice(start, start + _BLOCK)
            output[rows] = forward(self.layers, (x[rows] - self.input_centre) / self.input_scale)
        return (output - self.output_centre) / self.output_scale

    def standardised_on(self, x: Array) -> Self:
        """Returns the network with its output rescaled to mean 0 and sd 1 on these rows."""
        z = self.embed(x)
        return replace(
            self,
            output_centre=self.output_centre + self.output_scale * z.mean(axis=0),
            output_scale=self.output_scale * spread(z),
        )

    def to_arrays(self) -> dict[str, Array]:
        """Returns everything about the network, as arrays of floats by name."""
        arrays = {name: getattr(self, name) for name in _STANDARDISATION}
        for i, layer in enumerate(self.layers):
            arrays |= {f"weights_{i}": layer.weights, f"bias_{i}": layer.bias}
        return arrays | {"depth": np.array([len(self.layers)], dtype=float)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        """Rebuilds a network from what `to_arrays` gave. Nested lists, as from JSON, serve too."""

        def read(name: str) -> Array:
            if name not in arrays:
                raise StorageError(f"The saved network lacks its array {name!r}.")
            return np.asarray(arrays[name], dtype=float)

        depth = int(read("depth").item())
        layers = tuple(Layer(read(f"weights_{i}"), read(f"bias_{i}")) for i in range(depth))
        network = cls(layers=layers, **{name: read(name) for name in _STANDARDISATION})
        if not network._is_consistent():
            raise StorageError("The shapes of the saved network's arrays do not fit together.")
        return network

    def _is_consistent(self) -> bool:
        shape = self.input_centre.shape
        for layer in self.layers:
            if layer.weights.shape != shape + layer.bias.shape:
                return False
            shape = layer.bias.shape
        return (
            self.input_centre.shape == self.input_scale.shape
            and shape == self.output_centre.shape == self.output_scale.shape
        )
