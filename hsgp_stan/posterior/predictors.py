"""Sums the components of each predictor, in blocks of rows that bound the memory."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hsgp_stan.errors import numerically_guarded
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Component
from hsgp_stan.terms.streams import named_stream

_BLOCK_ENTRIES = 2_000_000
"""The draws × rows of a block, which then takes 16 MB."""
_BLOCKS_ALIVE = 12
"""About how many arrays of a block's size it takes to compute one."""


def working_entries(entries: int) -> int:
    """Returns the floats that are held while this many draws × rows are computed in blocks."""
    return _BLOCKS_ALIVE * min(entries, _BLOCK_ENTRIES)


def link_blocks(
    posterior: Posterior,
    frame: pd.DataFrame,
    components: Sequence[Component],
    rng: np.random.Generator,
    new_levels: bool = False,
) -> Iterator[tuple[slice, dict[str, Array]]]:
    """Yields each block of rows with every family parameter on its link scale, as (draws, rows).

    A predictor is the sum of those of its components that are given.
    """
    spec, draws = posterior.spec, posterior.stacked
    with numerically_guarded():
        parts = [
            (part.predictor, part.predict(frame, draws, _stream_of(part, spec, rng), new_levels))
            for part in components
        ]
    constant = {key: value[:, None] for key, value in spec.reported_constants(draws).items()}
    n_draws = int(np.prod(posterior.shape))
    widest = max((term.dense_size for term in spec.terms), default=1)
    # An even number, since the two sides of a slope are neighbouring rows.
    step = 2 * max(_BLOCK_ENTRIES // max(n_draws, widest) // 2, 1)
    for start in range(0, len(frame), step):
        rows = slice(start, min(start + step, len(frame)))
        eta = {name: np.zeros((n_draws, rows.stop - start)) for name in spec.predictors}
        for predictor, part in parts:
            eta[predictor] += part(rows)
        yield rows, eta | constant


def _stream_of(part: Component, spec: Spec, rng: np.random.Generator) -> np.random.Generator:
    """Returns a component's own random numbers, so that it draws alike in any company.

    The model's first exact process takes the seed's own, on which saved fits' predictions rest.
    """
    first = next((term.label for term in spec.terms if term.is_exact), None)
    return rng if part.label == first else named_stream(rng, part.label)
