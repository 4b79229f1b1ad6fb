"""deep(): a Mercer process on a neural embedding of the columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from hsgp_stan.errors import listing
from hsgp_stan.formula import Items
from hsgp_stan.formula.design import Numeric, Summary
from hsgp_stan.formula.design.columns import Kind
from hsgp_stan.gp.bases.deep.network import Network
from hsgp_stan.gp.bases.mercer.basis import Mercer
from hsgp_stan.gp.process import Points
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True)
class _Output:
    """One output of the network, as an expression of the columns."""

    features: tuple[Numeric, ...]
    network: Network | None
    position: int
    kind: Kind = "number"

    def evaluate(self, frame: pd.DataFrame) -> Array:
        assert self.network is not None, "A fit trains the network before it uses the term."
        return self.network.embed(feature_matrix(self.features, frame))[:, self.position]


@dataclass(frozen=True)
class _Direction(Numeric):
    """A direction of the embedding, which is an input of the process."""

    label: str = field(kw_only=True)

    @property
    def name(self) -> str:
        return self.label


@dataclass(frozen=True, eq=False, kw_only=True)
class DeepGp(Gp):
    """`inputs` are the directions of the embedding, and `features` go into the network."""

    basis: Mercer
    features: tuple[Numeric, ...]
    layers: tuple[int, ...]
    network: Network | None = None
    """None until a fit has trained it."""

    def embedded_by(self, network: Network, half_range: Array) -> Self:
        inputs = directions(self.features, half_range, network)
        return replace(self, network=network, inputs=inputs, half_range=half_range)

    def check_range(self, points: Points, index: pd.Index) -> None:
        """The embedding is bounded, and no domain could be asked for in it."""

    def cover(self, grid: Array, seen: Array) -> Array:
        # Most of a box in the embedding is the image of no row at all.
        return seen[np.linspace(0, len(seen) - 1, min(len(grid), len(seen))).astype(int)]

    def state(self) -> dict[str, Any]:
        assert self.network is not None
        network = {name: array.tolist() for name, array in self.network.to_arrays().items()}
        return super().state() | {"network": network, "half_range": self.half_range.tolist()}

    def restored(self, state: Mapping[str, Any]) -> Self:
        network = Network.from_arrays(state["network"])
        return super().restored(state).embedded_by(network, np.array(state["half_range"], float))

    def _subject(self) -> str:
        widths = "-".join(map(str, [len(self.features), *self.layers, len(self.inputs)]))
        return f"a {widths} network of {listing(part.name for part in self.features)}"


def directions(
    features: tuple[Numeric, ...], half_range: Array, network: Network | None = None
) -> tuple[Numeric, ...]:
    """z1, z2, ...: standardised on the training rows, which lie within ± `half_range`."""
    node = Items(tuple(part.node for part in features))
    return tuple(
        _Direction(node, _Output(features, network, d), Summary(0, 1, -h, h, 0), label=f"z{d + 1}")
        for d, h in enumerate(half_range)
    )


def feature_matrix(features: tuple[Numeric, ...], frame: pd.DataFrame) -> Array:
    return np.column_stack([part.evaluate(frame) for part in features])
