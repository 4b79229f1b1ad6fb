"""Gathers draws of the weights as a posterior's variables, in bounded memory."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.options import Options
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array

_ENTRIES_AT_ONCE = 4_000_000
"""The weights × draws that are made together. A solver holds several such arrays."""
_UNTHINNED_VALUES = 25_000
"""The values of sparse terms up to which every draw is kept. 4,000 such draws take 0.8 GB."""
_FEWEST_IN_A_CHAIN, _FEW_DRAWS = 25, 400
"""The draws that thinning leaves each chain, and those in all below which there is a finding."""


def gathered(
    layout: WeightLayout,
    shape: tuple[int, int],
    sources: Iterable[tuple[Array, Callable[[int], Array]]],
) -> dict[str, Array]:
    """Returns the public variables of all draws, with the axes (chain, draw, ...).

    Each source has the positions of some draws, and makes any number as (weights, draws).
    """
    draws, step = dict[str, Array](), max(_ENTRIES_AT_ONCE // layout.size, 1)
    for positions, draw in sources:
        for some in (positions[start : start + step] for start in range(0, len(positions), step)):
            for name, values in layout.publish(draw(len(some)).T).items():
                if name not in draws:
                    draws[name] = np.empty((shape[0] * shape[1], *values.shape[1:]), values.dtype)
                draws[name][some] = values
    return {name: values.reshape(shape + values.shape[1:]) for name, values in draws.items()}


def thinned(spec: Spec, options: Options) -> tuple[Options, list[str], list[Finding]]:
    """Returns the options with as many draws as are kept, and what the user must know of that."""
    values = sum(
        term.stored.shape[0] for term in spec.terms if term.has_sparse_prior and term.stored
    )
    kept = max(options.draws * _UNTHINNED_VALUES // max(values, 1), _FEWEST_IN_A_CHAIN)
    if kept >= options.draws:
        return options, [], []
    note = (
        f"Each draw has {values:,} values, so {kept:,} of each chain's {options.draws:,} are kept."
    )
    noisy = f"{note} Means and the ends of intervals are then noisy. Raise draws, if memory allows."
    is_few = kept * options.chains < _FEW_DRAWS
    return replace(options, draws=kept), [note], [Finding("ESS", noisy, is_serious=False)] * is_few
