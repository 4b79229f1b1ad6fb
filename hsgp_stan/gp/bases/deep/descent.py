"""Gradient steps on the network and the hyperparameters. The only module that imports JAX."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from hsgp_stan.gp.bases.deep.marginal import TrainingRows, loss
from hsgp_stan.gp.bases.deep.network import Layer, forward
from hsgp_stan.gp.bases.mercer.backend import Backend
from hsgp_stan.support.arrays import Array

JAX = Backend(jnp, jax.lax.scan)

_NETWORK_RATE = 0.005
_HYPERPARAMETER_RATE = 0.03
_WARMUP = 30
_MEMORY = 200
"""Roughly the most steps that the running average spans."""
_PRECISION = 10.0
"""The precision of the normal prior that keeps the tanh layers from memorising rows."""


class Descent:
    """The optimiser: Adam at a constant rate, whose result is a running average of its iterates.

    Averaging removes the noise of the mini-batches, as a falling rate would, but without knowing
    beforehand when training will stop.
    """

    def __init__(self, layers: tuple[Layer, ...], free: Array, m: int, n: int) -> None:
        self._m = m
        self._n = n
        self._steps = 0
        self._optimiser = optax.partition(
            {
                "network": optax.adam(optax.linear_schedule(0.0, _NETWORK_RATE, _WARMUP)),
                "free": optax.adam(_HYPERPARAMETER_RATE),
            },
            {"network": "network", "free": "free"},
        )
        # The network takes nearly all of the time, and only the solve needs double precision.
        start = {"network": jax.tree.map(np.float32, layers), "free": free}
        with jax.enable_x64(True):
            self._state = jax.device_put((start, jax.jit(self._optimiser.init)(start), start))
        self._advance = jax.jit(self._advanced)

    def step(self, batch: TrainingRows) -> None:
        """Takes one gradient step on a batch of rows."""
        self._steps += 1
        # Early on the average spans a fixed share of the steps, and so forgets the random start.
        share = max(10 / (self._steps + 9), 1 / _MEMORY)
        with jax.enable_x64(True), jax.numpy_rank_promotion("allow"):
            self._state = self._advance(self._state, batch, share)

    def average(self) -> tuple[tuple[Layer, ...], Array]:
        """Returns the running average of the layers and the free hyperparameters, in NumPy."""
        average = jax.tree.map(lambda leaf: np.asarray(leaf).astype(float), self._state[-1])
        return average["network"], average["free"]

    def _advanced(self, state: Any, batch: TrainingRows, share: float) -> Any:
        current, moments, average = state
        gradient = jax.grad(self._loss)(current, batch)
        updates, moments = self._optimiser.update(gradient, moments, current)
        current = optax.apply_updates(current, updates)
        return current, moments, optax.incremental_update(current, average, share)

    def _loss(self, parameters: Any, batch: TrainingRows) -> Array:
        z = forward(parameters["network"], batch.x.astype(np.float32), JAX).astype(np.float64)
        # The eigenfunctions are those of a standard normal measure.
        z = (z - z.mean(axis=0)) / (z.var(axis=0) + 1e-20) ** 0.5
        # The last layer goes free, since standardising undoes its scale.
        size = sum((layer.weights**2).sum() for layer in parameters["network"][:-1])
        penalty = 0.5 * _PRECISION * size / self._n
        return loss(parameters["free"], batch._replace(x=z), self._m, JAX) + penalty
