"""Lays all weights of a model out in one vector.

A factor with thousands of levels must not cost a dense matrix. The terms that vary by it come
last and are called wide. Their weights run level after level, so that their own part of any
precision matrix has one small block for each level. A term with a sparse prior is wide too. All
other terms form the dense core.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from hsgp_stan.formula.design import Factor
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.limits import MAX_WEIGHTS
from hsgp_stan.terms import Term

_NARROW = 64
"""The most weights for which a factor stays in the core, where it is then cheaper."""
_CROSSED = 600
"""The most weights of a further factor that stays in the core, where it is then cheaper."""


class WideFactor:
    """The wide terms that vary by one factor. `start` counts from the first wide weight."""

    def __init__(self, terms: tuple[Term, ...], start: int) -> None:
        self.terms, self.span = terms, slice(start, start + _size(terms))
        self.within_block = _consecutive([term.block or 1 for term in terms])
        """For each term, the place of its weights among those of one level."""
        self.block = self.within_block[-1].stop
        self.levels = _size(terms) // self.block


class WeightLayout:
    """The place of each term's weights in the one vector of all weights."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        groups = _wide_groups(spec.terms)
        starts = accumulate(map(_size, groups), initial=0)
        self.factors = [WideFactor(*pair) for pair in zip(groups, starts, strict=False)]
        self.wide = tuple(term for group in groups for term in group)
        self.core = tuple(term for term in spec.terms if term not in self.wide)
        self.terms = (*self.core, *self.wide)
        self.size, self.n_core = _size(self.terms), _size(self.core)
        places: list[Any] = _consecutive([term.size for term in self.core])
        for factor in self.factors:
            by_level = np.arange(self.n_core, self.size)[factor.span].reshape(-1, factor.block)
            for term, own in zip(factor.terms, factor.within_block, strict=True):
                places.append(np.empty(term.size, dtype=int))
                places[-1][term.by_level_order] = by_level[:, own].ravel()
        self.places: dict[str, Any] = {t.label: p for t, p in zip(self.terms, places, strict=True)}
        """By label, the index of a term's weights: a slice, or for a wide term an array."""

    def assembled(self, parts: Iterable[Array | float]) -> Array:
        """Returns one vector over all weights, from a vector or a number for each of `terms`."""
        whole = np.empty(self.size)
        for term, part in zip(self.terms, parts, strict=True):
            whole[self.places[term.label]] = part
        return whole

    def joined_blocks(self, stacks: Sequence[Array]) -> list[Array]:
        """Returns the core terms' stacks of diagonal blocks, then a stack for each wide factor."""
        joined = [np.zeros((f.levels, f.block, f.block)) for f in self.factors]
        wide = stacks[len(self.core) :]
        for stack, (term, at, own) in zip(wide, self._wide_places(), strict=True):
            rows, columns = _diagonal_entries(own, stack.shape[1])
            joined[at][:, rows, columns] = stack[term.by_level_order].reshape(
                len(joined[at]), -1, *stack.shape[1:]
            )
        return [*stacks[: len(self.core)], *joined]

    def split_blocks(self, joined: Sequence[Array], like: Sequence[Array]) -> list[Array]:
        """Undoes `joined_blocks`, and gives each term a stack with the shape of its `like`."""
        count = len(self.core)
        stacks = list(joined[:count])
        for shaped, (term, at, own) in zip(like[count:], self._wide_places(), strict=True):
            rows, columns = _diagonal_entries(own, shaped.shape[1])
            stacks.append(np.empty(shaped.shape))
            stacks[-1][term.by_level_order] = joined[count + at][:, rows, columns].reshape(
                shaped.shape
            )
        return stacks

    def positions(self, terms: Iterable[Term]) -> Array:
        """Returns the positions of these terms' weights, one term after another."""
        everything = np.arange(self.size)
        return np.concatenate([everything[:0], *(everything[self.places[t.label]] for t in terms)])

    def by_level(self, term: Term) -> Array:
        """Returns the positions of a term's weights, with a row for each level or else just one."""
        return self.positions([term])[term.by_level_order].reshape(-1, term.block or term.size)

    def publish(self, weights: Array) -> dict[str, Array]:
        """Returns the public variables that the weights, on the last axis, stand for."""
        return {
            name: value
            for term in self.terms
            for name, value in term.publish(weights.take(self.positions([term]), -1)).items()
        }

    def weights(self, draws: Values) -> Array:
        """Returns the weights behind stacked draws, with a column for each draw."""
        own = [term.weights(draws) for term in self.terms]
        whole = np.empty((self.size, len(own[0])))
        for term, weights in zip(self.terms, own, strict=True):
            whole[self.places[term.label]] = weights.T
        return whole

    def has_many_levels(self, term: Term) -> bool:
        """Says whether a term's weights are too many for a dense matrix, and tied to few others."""
        return term in self.wide

    @property
    def is_by_level(self) -> bool:
        """Whether no wide weight is tied to one of another level, by the rows or by a prior."""
        return len(self.factors) < 2 and not self.ties_within_factors

    @property
    def ties_within_factors(self) -> bool:
        """Whether a sparse prior, or errors that follow each other, tie one factor's levels."""
        return any(term.has_sparse_prior or self.spec.errors for term in self.wide)

    @property
    def room(self) -> int:
        """How many more weights the dense core may take. It is negative beyond the limit."""
        return MAX_WEIGHTS - self.n_core

    def why_too_large(self) -> str:
        """Says what takes the dense core beyond its limit, and what to do."""
        largest = max(self.core, key=lambda term: term.size)
        remedy = f"Leave out {largest.label}, or give it fewer weights."
        if isinstance(largest.by, Factor):
            remedy = (
                f"It has a curve for each of the {len(largest.by.levels):,} levels of "
                f"{largest.by.name}: pool them into fewer, or give each level a line as a group "
                "effect."
            )
        return (
            f"The model has {self.n_core:,} weights that must be solved together, "
            f"{largest.size:,} of them in {largest.label}, and the limit is {MAX_WEIGHTS:,}. "
            f"{remedy}"
        )

    def _wide_places(self) -> Iterator[tuple[Term, int, slice]]:
        """Yields each wide term with the number of its factor, and its place within a level."""
        for at, factor in enumerate(self.factors):
            yield from (
                (term, at, own) for term, own in zip(factor.terms, factor.within_block, strict=True)
            )


def _wide_groups(terms: Sequence[Term]) -> list[tuple[Term, ...]]:
    """Returns the indexed terms of the factor that has most weights, and of any other large one."""
    groups: dict[object, tuple[Term, ...]] = {}
    for term in terms:
        if term.block or term.has_sparse_prior:
            factor = term.indexed_by
            key = term if factor is None or term.has_sparse_prior else (factor.name, factor.levels)
            groups[key] = (*groups.get(key, ()), term)
    ordered = sorted(groups.values(), key=_size, reverse=True)
    return [
        group
        for at, group in enumerate(ordered)
        # Curves are always wide, so that all their bases are measured alike.
        if _size(group) > (_CROSSED if at else _NARROW)
        or any(term.lengthscales or term.has_sparse_prior for term in group)
    ]


def _size(terms: Iterable[Term]) -> int:
    return sum(term.size for term in terms)


def _consecutive(sizes: Sequence[int]) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]


def _diagonal_entries(span: slice, k: int) -> tuple[Array, Array]:
    """Returns the rows and columns of the k × k blocks along a stretch of a diagonal."""
    blocks = np.arange(span.start, span.stop).reshape(-1, k)
    return blocks[:, :, None], blocks[:, None, :]
