"""Training a network jointly with the hyperparameters of the Mercer GP on its output.

Daskalakis et al. take every step on all rows. Here each step takes the marginal likelihood of a
mini-batch, and held-out rows say when to stop. The hyperparameters are then refined on the whole
data, because a batch supports less detail than they do.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from hsgp_stan.errors import HsgpError
from hsgp_stan.gp.bases.deep.checkpoints import Checkpoint, assess
from hsgp_stan.gp.bases.deep.inputs import check_sizes, checked_rows, response_unit, whitening
from hsgp_stan.gp.bases.deep.marginal import Hyperparameters, TrainingRows, refine
from hsgp_stan.gp.bases.deep.network import Layer, Network, spread
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.progress import stage

if TYPE_CHECKING:
    from hsgp_stan.gp.bases.deep.descent import Descent

DEFAULT_LAYERS = (256, 128, 64, 32)

_BATCH = 512
_MOST_HELD_OUT = 1500
_MOST_ASSESSED = 4000
"""The most training rows that a checkpoint conditions on."""
_MOST_REFINED = 100_000
_PATIENCE = 500
"""The number of steps that training goes on beyond twice the step of its best checkpoint."""


@dataclass(frozen=True, eq=False)
class Trained:
    """A network and its hyperparameters. `sd` and `sigma` are in the units of y."""

    network: Network
    sd: float
    lengthscale: Array
    """The lengthscale in each direction of the standardised embedding."""
    sigma: float
    steps: int
    """How many steps the network that was kept had taken."""


def train(
    x: Array,
    y: Array,
    *,
    fixed_design: Array | None = None,
    fixed_scale: Array | None = None,
    row_weights: Array | None = None,
    layers: Sequence[int] = DEFAULT_LAYERS,
    dim: int = 1,
    m: int = 25,
    seed: int | None = None,
    steps: int | None = None,
    progress: bool = True,
) -> Trained:
    """Trains the network in y = fixed_design b + f(network(x)) + noise, integrating out b and f.

    b_k ~ N(0, fixed_scale_k²), so subtract any prior mean from y first. `row_weights` multiply the
    rows' log likelihoods. `layers` are the widths of the tanh layers, and f has `m` eigenfunctions
    in each of `dim` directions. `steps` is an upper limit, which by default grows with the data.
    """
    check_sizes(layers, dim, m, steps)
    rows = checked_rows(x, y, fixed_design, fixed_scale, row_weights)
    descent_type = _import_descent()
    rng = np.random.default_rng(seed)
    n, inputs = rows.x.shape

    unit = response_unit(rows)
    rows = rows._replace(y=rows.y / unit, fixed=rows.fixed / unit).take(rng.permutation(n))
    centre, scale = rows.x.mean(axis=0), spread(rows.x)
    standard = (rows.x - centre) / scale
    whiten = whitening(standard)

    descent = descent_type(*_starting_point([inputs, *layers, dim], rng), m, n)
    limit = steps or max(10_000, 20 * n // _BATCH)
    best = _descend(descent, rows._replace(x=standard @ whiten), m, limit, rng, progress)

    first, *rest = best.layers
    merged = (Layer(whiten @ first.weights, first.bias), *rest)
    network = Network(centre, scale, merged, np.zeros(dim), np.ones(dim)).standardised_on(rows.x)
    sample = rows.take(slice(_MOST_REFINED))
    free = refine(best.free, sample._replace(x=network.embed(sample.x)), m)
    hyper = Hyperparameters.from_free(free)
    return Trained(
        network,
        sd=float(unit * hyper.sd),
        lengthscale=hyper.lengthscale,
        sigma=float(unit * hyper.sigma),
        steps=best.step,
    )


def _import_descent() -> type["Descent"]:
    try:
        from hsgp_stan.gp.bases.deep.descent import Descent
    except ImportError as error:
        raise HsgpError(
            f"Training a network needs JAX and Optax ({error}). "
            'In a clone of hsgp_stan, run: pip install ".[deep]"'
        ) from error
    return Descent


def _starting_point(
    widths: Sequence[int], rng: np.random.Generator
) -> tuple[tuple[Layer, ...], Array]:
    """Returns a nearly linear network and a smooth process, so bends are learnt, not random."""
    # tanh is odd, and without biases the network would be too.
    first, *rest = (
        Layer(rng.normal(0, inputs**-0.5, (inputs, outputs)), rng.normal(0, 0.3, outputs))
        for inputs, outputs in pairwise(widths)
    )
    sd, sigma, lengthscale = 3.0, 1.0, [3.0] * widths[-1]
    return (first._replace(weights=0.3 * first.weights), *rest), np.log([sd, sigma, *lengthscale])


def _descend(
    descent: "Descent",
    rows: TrainingRows,
    m: int,
    limit: int,
    rng: np.random.Generator,
    progress: bool,
) -> Checkpoint:
    """Trains until it stops improving, and returns the best checkpoint.

    The rows must be in random order.
    """
    held_out = min(len(rows.y) // 5, _MOST_HELD_OUT)
    unseen, training = rows.take(slice(held_out)), rows.take(slice(held_out, None))
    seen = training.take(slice(_MOST_ASSESSED))
    batches = _batches(training, rng)
    best, step = assess(0, *descent.average(), seen, unseen, m), 0
    with stage("Training", progress, limit, is_main=True) as shown:
        while step < (end := min(limit, 2 * best.step + _PATIENCE)):
            # Small data are overfitted within tens of steps, so the first checks come often.
            for _ in range(stride := min(max(5, step // 10), end - step)):
                descent.step(next(batches))
                shown.advance()
            step += stride
            latest = assess(step, *descent.average(), seen, unseen, m)
            best = latest if latest.score < best.score else best
        shown.total = step
    return best


def _batches(rows: TrainingRows, rng: np.random.Generator) -> Iterator[TrainingRows]:
    """Yields batches without end, all of one size so that the step is compiled once."""
    n = len(rows.y)
    size = min(n, _BATCH)
    while True:
        for chosen in rng.permutation(n)[: n - n % size].reshape(-1, size):
            yield rows.take(chosen)
