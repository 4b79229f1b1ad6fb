"""Judging a network on rows that it was not trained on."""

from dataclasses import dataclass

import numpy as np

from hsgp_stan.gp.bases.deep.marginal import Hyperparameters, TrainingRows, errors
from hsgp_stan.gp.bases.deep.network import Layer, forward, spread
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The network at one step of training, with its RMSE on seen and on held-out rows."""

    step: int
    layers: tuple[Layer, ...]
    free: Array
    seen_error: float
    unseen_error: float

    @property
    def score(self) -> float:
        """Minus the log density of an unseen row, if σ is what the seen rows suggest.

        A network that memorises can keep its held-out RMSE while σ collapses, and the intervals
        with it. This score notices.
        """
        return float(np.log(self.seen_error) + 0.5 * (self.unseen_error / self.seen_error) ** 2)


def assess(
    step: int,
    layers: tuple[Layer, ...],
    free: Array,
    seen: TrainingRows,
    unseen: TrainingRows,
    m: int,
) -> Checkpoint:
    """Measures a network's errors on seen and held-out rows, and returns its checkpoint."""
    z = forward(layers, seen.x)
    centre, scale = z.mean(axis=0), spread(z)
    seen = seen._replace(x=(z - centre) / scale)
    unseen = unseen._replace(x=(forward(layers, unseen.x) - centre) / scale)
    return Checkpoint(step, layers, free, *errors(seen, unseen, Hyperparameters.from_free(free), m))
