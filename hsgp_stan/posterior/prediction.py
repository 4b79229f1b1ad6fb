"""Predictions, computed in blocks of rows so that memory does not grow with rows × weights."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.data.table import counted
from hsgp_stan.errors import HsgpError, listing, look_up, unknown
from hsgp_stan.families import Outcome
from hsgp_stan.posterior.draws import Posterior, interval_ends
from hsgp_stan.posterior.predictors import link_blocks, working_entries
from hsgp_stan.posterior.serial import Given, with_errors
from hsgp_stan.spec import Spec, columns_of
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.memory import allocate
from hsgp_stan.terms import Component

KINDS = ("link", "mean", "response")


@dataclass(frozen=True)
class Target:
    """What is to be predicted: a sum of components, or with them a quantity of the response.

    Beside the user's kinds there is "parameter", for `predictor` on its own scale.
    """

    kind: str
    predictor: str
    components: tuple[Component, ...]
    design_columns: tuple[str, ...] = ()
    """The columns of trials, truncation and se(), where the prediction depends on them."""
    categories: tuple[Any, ...] = ()
    """The categories of the response, if each row has a value for each of them."""
    is_steady: bool = False
    """Whether all rows draw their observations from the same random numbers."""
    series_columns: tuple[str, ...] = ()
    """The columns that place a row among serial errors, if it is to be conditioned on those."""
    is_joint: bool = True

    @property
    def columns(self) -> tuple[str, ...]:
        further = (*self.design_columns, *self.series_columns)
        return tuple(dict.fromkeys((*columns_of(self.components), *further)))

    @property
    def width(self) -> int:
        """The number of predictions for each row."""
        return len(self.categories) or 1

    @property
    def row_by_row(self) -> "Target":
        """The same target for summaries of single rows, which need no joint draws of several."""
        components = tuple(part.row_by_row for part in self.components)
        return replace(self, components=components, is_joint=False)

    def require(self, name: str) -> None:
        """Raises an error unless the prediction depends on the column `name`."""
        if name not in self.columns:
            raise HsgpError(
                f"This prediction does not depend on {name!r}, only on "
                f"{listing(self.columns) or 'constants'}. Choose other terms or another kind."
            )

    @classmethod
    def of(
        cls,
        spec: Spec,
        kind: str,
        terms: str | Sequence[str] | None,
        dpar: str | None = None,
        groups: bool = True,
    ) -> "Target":
        """Reads the arguments `kind`, `terms`, `dpar` and `groups` of a prediction."""
        if not isinstance(groups, bool | np.bool_):
            raise HsgpError(f"groups takes True or False, not {groups!r}. To pick some, use terms.")
        if not groups:
            return cls.of(spec, kind, terms, dpar)._for_the_population()
        if kind not in KINDS:
            raise HsgpError(unknown("kind", kind, KINDS))
        if dpar is not None:
            return cls._of_parameter(spec, kind, terms, dpar)
        if terms is None and kind != "link":
            categories = spec.likelihood.family.categories if kind == "mean" else ()
            everything = tuple(spec.components.values())
            series = spec.errors.series.columns if spec.errors and kind == "response" else ()
            design = (spec.response.of_mean if kind == "mean" else spec.response).design_columns
            return cls(kind, spec.means[0], everything, design, categories, series_columns=series)
        if kind == "response":
            raise HsgpError("Terms are predicted on the link scale. Leave out kind='response'.")
        parts = [part for part in spec.components.values() if part.predictor in spec.means]
        if terms is None and spec.means != ("mu",):
            categories = spec.likelihood.family.categories
            return cls("link", spec.means[0], tuple(parts), categories=categories)
        if terms is not None:
            parts = components_named(spec, terms)
            if len({part.predictor for part in parts}) != 1:
                raise HsgpError("terms must name one or more terms, all from the same formula.")
        return cls("link", parts[0].predictor, tuple(parts))

    @classmethod
    def _of_parameter(
        cls, spec: Spec, kind: str, terms: str | Sequence[str] | None, dpar: str
    ) -> "Target":
        family = spec.likelihood.family
        scalars = (name for name, one in family.auxiliary.items() if not one.labels)
        known = dict.fromkeys((*spec.means, *scalars))
        if dpar not in known:
            raise HsgpError(unknown(f"dpar of the {family.name} family", dpar, known))
        if kind == "response":
            raise HsgpError(
                f"{dpar} is a parameter and is never observed. Leave out kind='response'."
            )
        if terms is None:
            parts = tuple(part for part in spec.components.values() if part.predictor == dpar)
            return cls("link" if kind == "link" else "parameter", dpar, parts)
        if (target := cls.of(spec, kind, terms)).predictor != dpar:
            raise HsgpError(
                f"These terms are in the formula for {target.predictor}. Leave out dpar."
            )
        return target

    def _for_the_population(self) -> "Target":
        kept = tuple(part for part in self.components if not part.is_group_effect)
        if len(kept) == len(self.components):
            return self
        # A series' errors are measured from its group's effect, and mean nothing without it.
        return replace(self, components=kept, series_columns=())

    def keyed(self, keys: pd.DataFrame) -> pd.DataFrame:
        """Returns these rows, each repeated for every category, in a column of that name."""
        if not self.categories:
            return keys
        repeated = keys.take(np.repeat(np.arange(len(keys)), len(self.categories)))
        codes = np.tile(np.arange(len(self.categories)), len(keys))
        category = pd.Categorical.from_codes(codes, self.categories, ordered=True)
        return repeated.rename(columns={"category": "category_"}).assign(category=category)


def components_named(spec: Spec, terms: str | Sequence[str]) -> list[Component]:
    """Returns the components that have these labels, each once, in the order given."""
    known = spec.components | spec.latents
    labels = terms if pd.api.types.is_list_like(terms) else [terms]
    return list({label: look_up("term", label, known) for label in map(str, labels)}.values())


def parameter_blocks(
    posterior: Posterior,
    frame: pd.DataFrame,
    target: Target,
    rng: np.random.Generator,
    new_levels: bool = False,
) -> Iterator[tuple[slice, dict[str, Array]]]:
    """Yields `link_blocks` of a target. Those of a response take in any serial errors."""
    blocks = link_blocks(posterior, frame, target.components, rng, new_levels)
    if target.kind in ("link", "parameter"):
        return blocks
    given = Given.TRAINING_AND_NEW if target.is_joint else Given.TRAINING
    return with_errors(
        posterior, frame, blocks, given if target.series_columns else Given.NOTHING, rng
    )


def predicted_blocks(
    posterior: Posterior, frame: pd.DataFrame, target: Target, seed: int | None, new_levels: bool
) -> Iterator[Array]:
    """Yields draws of the target for blocks of rows, as (draws, rows).

    The probabilities of a row's categories are neighbouring columns.
    """
    spec, rng = posterior.spec, posterior.rng(seed)
    response = spec.response.of_mean if target.kind == "mean" else spec.response
    for rows, eta in parameter_blocks(posterior, frame, target, rng, new_levels):
        first = eta[spec.means[0]]
        if target.kind == "link" and target.categories:
            # The first category is the reference, whose log odds against itself are zero.
            log_odds = [np.zeros_like(first), *(eta[name] for name in spec.means)]
            yield np.stack(log_odds, axis=-1).reshape(len(first), -1)
            continue
        if target.kind in ("link", "parameter"):
            linked = np.broadcast_to(eta[target.predictor], first.shape)
            yield (
                linked
                if target.kind == "link"
                else spec.likelihood.unlinked(target.predictor, linked)
            )
            continue
        block = frame.iloc[rows]
        outcome = response.design(block)
        spec.likelihood.check(outcome, spec.response.names, block.index)
        if target.kind == "mean":
            yield spec.likelihood.mean(outcome, eta).reshape(len(first), -1)
        elif target.is_steady:
            yield np.hstack(
                [_observed(posterior, outcome, eta, i, seed) for i in range(len(block))]
            )
        else:
            yield spec.likelihood.draw(outcome, eta, rng)


def room_for_draws(posterior: Posterior, rows: int, remedy: str, per_row: int = 1) -> Array:
    """Returns an empty array of (draws, rows × per_row), or an error if it would not fit."""
    n_draws = int(np.prod(posterior.shape))
    subject = f"{n_draws:,} draws × {rows:,} rows" + f" × {per_row} categories" * (per_row > 1)
    spare = working_entries(n_draws * rows) * per_row
    return allocate((n_draws, rows * per_row), spare, subject, remedy)


def fill(joined: Array, blocks: Iterator[Array]) -> Array:
    """Writes the blocks side by side into `joined`, so that no draw is ever held twice."""
    start = 0
    for block in counted(blocks, joined.shape[1], _columns):
        joined[:, start : start + block.shape[1]] = block
        start += block.shape[1]
    return joined


def _columns(block: Array) -> int:
    return int(block.shape[1])


def _observed(
    posterior: Posterior, outcome: Outcome, eta: Values, row: int, seed: int | None
) -> Array:
    """Draws the observations of one row, from the same random numbers whichever row it is."""
    own = {key: value[:, [min(row, value.shape[1] - 1)]] for key, value in eta.items()}
    rng = posterior.rng(seed).spawn(1)[0]
    return posterior.spec.likelihood.draw(outcome.take(slice(row, row + 1)), own, rng)


def summarise_rows(
    blocks: Iterator[Array], index: pd.Index, target: Target, prob: float
) -> pd.DataFrame:
    """Returns `summarise_blocks` of a target, after the column of its categories if it has any."""
    keys = target.keyed(pd.DataFrame(index=index))
    summary = summarise_blocks(blocks, keys.index, prob)
    if target.categories:
        summary.insert(0, "category", keys["category"].array)
    return summary


@np.errstate(invalid="ignore", over="ignore")
def summarise_blocks(blocks: Iterator[Array], index: pd.Index, prob: float) -> pd.DataFrame:
    """Returns a table of the mean, sd and central interval of each row's draws."""
    ends = interval_ends(prob)
    parts = []
    for block in counted(blocks, len(index), _columns):
        by_row = np.array(block.T, order="C")
        by_row.sort(axis=1)
        sd = by_row.std(axis=1, ddof=int(len(block) > 1))
        parts.append(np.column_stack([by_row.mean(axis=1), sd, *_sorted_quantiles(by_row, ends)]))
    return pd.DataFrame(np.vstack(parts), index=index, columns=["mean", "sd", "lower", "upper"])


def _sorted_quantiles(by_row: Array, probabilities: Sequence[float]) -> Iterator[Array]:
    # Sorting once is several times faster than np.quantile's partitions.
    for probability in probabilities:
        position = probability * (by_row.shape[1] - 1)
        below, above = by_row[:, int(position)], by_row[:, int(np.ceil(position))]
        yield below + (position % 1) * (above - below)
