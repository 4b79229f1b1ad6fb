"""The slope of a prediction in one column, as a central difference within each draw."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hsgp_stan.data.table import blocks
from hsgp_stan.errors import HsgpError
from hsgp_stan.formula.design.columns import Column
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.prediction import Target, predicted_blocks
from hsgp_stan.posterior.scenarios import shortest_lengthscale
from hsgp_stan.posterior.variables import clock_offsets, from_numbers, to_numbers
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms import Component
from hsgp_stan.terms.term import RowDraws

_STEP = 1e-6
"""As a fraction of the column's range."""
_EXACT_STEP = 2e-4
"""An exact process is drawn with a jitter, which a shorter step would magnify."""
_OF_LENGTHSCALE = 1e-2
"""The longest step in such a process, as a fraction of its lengthscale."""
_JOINT_ROWS = 500
"""An exact process draws at least this many new points jointly."""


def slope_blocks(
    posterior: Posterior,
    covariates: Covariates,
    frame: pd.DataFrame,
    target: Target,
    name: str,
    seed: int | None,
    new_levels: bool,
) -> Iterator[Array]:
    """Yields draws of the derivative with respect to the column `name`, per day for dates."""
    _check(covariates, target, name)
    column = Column.of(covariates.frame[name])
    x, like = column.evaluate(frame), column.raw(frame)
    step = _step(covariates, target, name, x)
    sides = [_side(covariates, target, frame, name, x, x + sign * step) for sign in (-1, 1)]
    is_hemmed_in = sides[0] == sides[1]
    sides[1] = np.where(is_hemmed_in, x + step, sides[1])
    # The two sides of a row are neighbours in one frame, so whatever is drawn is drawn for both.
    pairs = frame.take(np.repeat(np.arange(len(frame)), 2))
    pairs[name] = from_numbers(np.column_stack(sides).ravel(), like)
    run = np.diff(to_numbers(pairs[name]))[::2]
    parts = tuple(
        _InPairs(part.label, part.predictor, part) if part.has_sites else part
        for part in target.components
    )
    done = 0
    for block in predicted_blocks(
        posterior, pairs, replace(target, components=parts), seed, new_levels
    ):
        sided = block.reshape(len(block), -1, 2, len(target.categories) or 1)
        rise = sided[:, :, 1] - sided[:, :, 0]
        yield (rise / run[done : done + rise.shape[1], None]).reshape(len(block), -1)
        done += rise.shape[1]


def _check(covariates: Covariates, target: Target, name: str) -> None:
    covariates.check_name(name)
    if target.kind == "response":
        raise HsgpError("A new observation has no derivative. Use kind='mean' or kind='link'.")
    if covariates.is_factor(name):
        raise HsgpError(
            f"{name!r} is a factor or a boolean in this model, so there is no slope in it. "
            "Compare its levels with conditional_effects."
        )
    target.require(name)
    for part in target.components:
        if not part.has_slope and any(name in one.columns for one in part.inputs):
            raise HsgpError(
                f"{part.label} is too rough to have a slope in {name!r}. Leave it out of terms, or "
                "use a GP with a smoother kernel, such as cov='matern32'."
            )


def _step(covariates: Covariates, target: Target, name: str, x: Array) -> Array:
    low, high = covariates.observed(name)
    users = [part for part in target.components if name in part.columns]
    fraction = _EXACT_STEP if any(part.has_sites for part in users) else _STEP
    period = min((one.period or np.inf for part in users for one in part.factors), default=np.inf)
    drawn = shortest_lengthscale(covariates.posterior, name, [p for p in users if p.has_sites])
    step = np.full(
        len(x), min(fraction * (high - low or 1.0), 1e-3 * period, _OF_LENGTHSCALE * drawn)
    )
    if low > 0:
        # A positive column may run over many orders of magnitude inside a logarithm.
        step = np.where(x > 0, np.minimum(step, 1e-3 * x), step)
    tick = 1e-10 if covariates.frame[name].dtype.kind in "Mm" else 0.0
    return np.maximum(step, np.maximum(256 * np.spacing(np.abs(x)), tick))


def _side(
    covariates: Covariates, target: Target, frame: pd.DataFrame, name: str, x: Array, moved: Array
) -> Array:
    """Returns `moved`, but `x` where the step would leave the data's range or a term's domain."""
    (low, high), like = covariates.observed(name), covariates.frame[name]
    leaves = ((x >= low) & (moved < low)) | ((x <= high) & (moved > high))
    # clock() jumps where the clocks change.
    leaves |= clock_offsets(moved, like) != clock_offsets(x, like)
    here, there = frame.copy(deep=False), frame.copy(deep=False)
    here[name] = from_numbers(x, like)
    there[name] = from_numbers(np.where(leaves, x, moved), like)
    for term in target.components:
        if name not in term.columns:
            continue
        before, after = (term.domain_distances(rows) for rows in (here, there))
        if before is not None and after is not None:
            leaves |= (after > np.maximum(before, 1)).any(axis=1)
    return np.where(leaves, x, moved)


@dataclass(frozen=True)
class _InPairs(Component):
    """A process that draws new points in batches, kept from parting the two sides of a row."""

    label: str
    predictor: str
    process: Component

    @property
    def columns(self) -> tuple[str, ...]:
        return self.process.columns

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        batches = blocks(frame, _JOINT_ROWS)
        parts = (self.process.predict(batch, draws, rng, new_levels) for batch in batches)
        values = np.hstack([part(slice(None)) for part in parts])
        return lambda rows: values[:, rows]
