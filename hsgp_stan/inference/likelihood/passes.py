"""The one way to pass over a model's rows: block by block, in memory or through Dask."""

from collections.abc import Callable, Hashable
from functools import cached_property, partial, reduce
from operator import add
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from hsgp_stan.data import Table
from hsgp_stan.data.rows import require_rows
from hsgp_stan.data.table import blocks, passing_over
from hsgp_stan.inference.likelihood.mesh import DistinctPoints, Mesh
from hsgp_stan.spec import Spec
from hsgp_stan.support.algebra.products import Matrix
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.parallel import in_threads
from hsgp_stan.support.progress import report_step
from hsgp_stan.support.threads import THREADED_ORDER, blas_threads
from hsgp_stan.terms import Term

T = TypeVar("T")
FEW_ROWS = 2_000
"""Up to this many rows, a pass over them costs no more than the algebra on its sums."""
_BLOCK_ENTRIES = 2_000_000
"""The entries of a block's dense columns, which then take 16 MB."""
_LONGEST_BLOCK = 100_000
"""The rows of a block with few columns. More would save no calls that matter."""
_HELD_ROWS = 5_000_000
"""Rows × GPs, up to which such blocks keep their interpolation between passes. It takes 260 MB."""


def block_rows(width: int) -> int:
    """Returns how many rows to take at once, for a dense matrix of this many columns."""
    return int(np.clip(_BLOCK_ENTRIES // max(width, 1), FEW_ROWS, _LONGEST_BLOCK))


class Columns(NamedTuple):
    """What stands for a term in a pass over the rows: its mesh, or without one its design."""

    term: Any
    mesh: Mesh | DistinctPoints | None

    @property
    def key(self) -> Hashable:
        return self.mesh or self.term

    @property
    def dense_width(self) -> int:
        """The number of dense columns that it takes in a block of rows."""
        return 0 if self.mesh or self.term.is_exact else self.term.dense_size

    def of_weights(self, weights: Array) -> Array:
        """Returns the term's weights, on the first axis, as coefficients of these columns."""
        return self.mesh.design(self.term) @ weights if self.mesh else weights


class RowBlock:
    """Some rows of a model's table. It keeps what does not depend on the bases."""

    def __init__(self, spec: Spec, frame: pd.DataFrame) -> None:
        self.spec, self.frame = spec, frame
        self._interpolations: dict[Mesh | DistinctPoints, Matrix] = {}

    @cached_property
    def baseline(self) -> Array:
        """The predictors where all weights are zero, with the axes (predictor, row)."""
        return np.array([self.spec.baseline(name, self.frame) for name in self.spec.predictors])

    def matrix(self, columns: Columns) -> Matrix:
        """Returns these columns at the rows."""
        term, mesh = columns
        if mesh is None:
            return term.design(self.frame)
        if mesh not in self._interpolations:
            self._interpolations[mesh] = mesh.interpolation(term, self.frame)
        return self._interpolations[mesh]


class Passes:
    """The way to pass over a model's rows, block by block."""

    def __init__(self, spec: Spec, table: Table) -> None:
        self._spec, self.table = spec, table
        self._meshes: dict[Term, Mesh | DistinctPoints | None] = {}
        self._points: dict[str, DistinctPoints | None] = {}

    @cached_property
    def block(self) -> RowBlock:
        """All rows as one block."""
        return RowBlock(self._spec, require_rows(self.table))

    def reduce(
        self,
        summarise: Callable[[RowBlock], T],
        width: int,
        merge: Callable[[T, T], T] = add,
        rows: int | None = None,
    ) -> T:
        """Merges the summaries of all blocks in order, each of which holds `width` dense columns.

        A summary that sets its own number of `rows` in a block has the threads to itself.
        """
        report_step()
        step, of_frame = rows or block_rows(width), partial(_of_frame, summarise, self._spec)
        if self.table.frame is not None and self.table.n_rows <= step:
            return summarise(self.block)
        if self.table.frame is None or width > THREADED_ORDER or rows:
            return self.table.reduce(of_frame, merge, step)
        with blas_threads(is_large=False):
            if step == _LONGEST_BLOCK and self._held:
                each = in_threads(partial(_of_block, summarise), self._held)
            else:
                each = in_threads(of_frame, blocks(self.table.frame, step))
            return reduce(merge, passing_over(each, self.table.n_rows, step))

    @cached_property
    def _held(self) -> list[RowBlock]:
        frame = require_rows(self.table)
        is_small = len(frame) * len(self._spec.processes) <= _HELD_ROWS
        return [RowBlock(self._spec, part) for part in blocks(frame, _LONGEST_BLOCK) if is_small]

    def columns(self, spec: Spec) -> dict[Term, Columns]:
        """Returns what stands for each term of the model, which may have other bases by now."""
        for term in spec.approximations:
            if term.label not in self._points:
                frame = self.table.frame if term.has_plain_inputs and not term.block else None
                self._points[term.label] = None if frame is None else DistinctPoints.of(term, frame)
            if term not in self._meshes:
                points = self._points[term.label]
                self._meshes[term] = points or Mesh.resolving(term, self.table.n_rows)
        return {term: Columns(term, self._meshes.get(term)) for term in spec.terms}


def _of_frame(summarise: Callable[[RowBlock], T], spec: Spec, frame: pd.DataFrame) -> T:
    return _of_block(summarise, RowBlock(spec, frame))


def _of_block(summarise: Callable[[RowBlock], T], block: RowBlock) -> T:
    # A Dask worker or a thread is outside the fit's own guard.
    with np.errstate(all="ignore"):
        return summarise(block)
