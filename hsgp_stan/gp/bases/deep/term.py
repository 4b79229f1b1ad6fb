"""deep(): a Mercer process on a neural embedding of the columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from hsgp_stan.errors import listing
from hsgp_stan.formula import Items
from hsgp_stan.formula.design import Numeric, Summary
from hsgp_stan.formula.design.columns import Kind
from hsgp_stan.gp.bases.deep.network import Network
from hsgp_stan.gp.bases.deep.training import train
from hsgp_stan.gp.bases.mercer.basis import Mercer
from hsgp_stan.gp.process import Points
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms.term import Training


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
    """A Gaussian process on a neural network's embedding of the columns.

    `inputs` are the directions of the embedding, and `features` go into the network.
    """

    basis: Mercer
    features: tuple[Numeric, ...]
    layers: tuple[int, ...]
    network: Network | None = None
    """The network, which is None until a fit has trained it."""

    @property
    def needs_training(self) -> bool:
        return self.network is None

    @property
    def has_plain_inputs(self) -> bool:
        return False

    def check_likelihood(self, is_normal: bool) -> None:
        if not is_normal:
            raise self.call.error(
                "deep() is trained on a normal marginal likelihood. It needs a gaussian or "
                "lognormal response with the identity link and a constant sigma, without "
                "censoring or truncation. For other models, use gp()."
            )

    def trained(self, training: Training) -> Self:
        result = train(
            feature_matrix(self.features, training.frame),
            training.response,
            fixed_design=training.other_columns,
            fixed_scale=np.ones(training.other_columns.shape[1]),
            row_weights=training.row_weights,
            layers=self.layers,
            dim=len(self.inputs),
            m=self.basis.counts[0],
            seed=training.seed,
            progress=training.progress,
        )
        farthest = partial(_farthest, self.features, result.network)
        half_range = training.table.reduce(farthest, lambda a, b: np.maximum(a, b))
        return replace(
            self.embedded_by(result.network, half_range),
            basis=replace(self.basis, anchor=result.lengthscale),
            sd=replace(self.sd, typical=result.sd),
            lengthscale=replace(self.lengthscale, typical=result.lengthscale.squeeze()),
        )

    def embedded_by(self, network: Network, half_range: Array) -> Self:
        """Returns the term with the outputs of this network as its inputs."""
        inputs = directions(self.features, half_range, network)
        return replace(self, network=network, inputs=inputs, half_range=half_range)

    def check_range(self, points: Points, index: pd.Index) -> None:
        """Accepts all rows: the embedding is bounded, and no domain could be asked for in it."""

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
    """Returns the embedding's directions z1, z2, ... as inputs of a process.

    They are standardised on the training rows, which lie within ± `half_range`.
    """
    node = Items(tuple(part.node for part in features))
    return tuple(
        _Direction(node, _Output(features, network, d), Summary(0, 1, -h, h, 0), label=f"z{d + 1}")
        for d, h in enumerate(half_range)
    )


def feature_matrix(features: tuple[Numeric, ...], frame: pd.DataFrame) -> Array:
    return np.column_stack([part.evaluate(frame) for part in features])


def _farthest(features: tuple[Numeric, ...], network: Network, frame: pd.DataFrame) -> Array:
    return np.abs(network.embed(feature_matrix(features, frame))).max(axis=0, initial=1)
