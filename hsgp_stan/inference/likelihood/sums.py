"""Sums over the rows of the design times the rows' own numbers: exact, or by way of meshes."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import combinations_with_replacement
from operator import add
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.data import Table
from hsgp_stan.data.rows import require_rows
from hsgp_stan.data.table import blocks
from hsgp_stan.inference.likelihood.mesh import DistinctPoints, Mesh
from hsgp_stan.inference.linear.design import JointDesign, block_rows, symmetric_product
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.quadratic import Information
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.parallel import in_threads
from hsgp_stan.support.progress_bar import report_step
from hsgp_stan.support.threads import blas_threads
from hsgp_stan.terms import Term
from hsgp_stan.terms.term import Matrix, dense

T = TypeVar("T")
FEW_ROWS = 2_000
"""Up to this many rows, a pass over them costs no more than the algebra on its sums."""
_THREADED_BLAS = 500
"""From this many columns on, the threads are better spent within a block than on several."""
_DENSE_PRODUCT = 0.1
"""The share of non-zeros from which a product of two sparse matrices is kept dense."""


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
        return 0 if self.mesh or self.term.block or self.term.is_exact else self.term.size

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
        self, summarise: Callable[[RowBlock], T], width: int, merge: Callable[[T, T], T] = add
    ) -> T:
        """Merges the summaries of all blocks, each of which holds `width` dense columns."""
        report_step()
        rows = block_rows(width)
        if self.table.frame is not None and self.table.n_rows <= rows:
            return summarise(self.block)
        of_frame = partial(_of_frame, summarise, self._spec)
        if self.table.frame is None or width > _THREADED_BLAS:
            return self.table.reduce(of_frame, merge, rows)
        with blas_threads(is_large=False):
            return reduce(merge, in_threads(of_frame, blocks(self.table.frame, rows)))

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
    # A Dask worker is outside the fit's own guard.
    with np.errstate(all="ignore"):
        report_step()
        return summarise(RowBlock(spec, frame))


class Summands(NamedTuple):
    """What the rows of a block contribute."""

    curvature: Array | None
    """W, as `JointDesign.information` takes it."""
    vectors: Array
    """The values that Φᵀ multiplies, with the axes (vector, predictor, row)."""
    totals: Array
    """Any numbers that are simply added up."""


SummandsOf: TypeAlias = Callable[[RowBlock], Summands]


@dataclass(frozen=True)
class Sums:
    """ΦᵀWΦ, Φᵀ times each vector, and the totals."""

    information: Information
    projections: Array
    totals: Array

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.information + other.information,
            self.projections + other.projections,
            self.totals + other.totals,
        )


def exact_sums(layout: WeightLayout, passes: Passes, summands_of: SummandsOf) -> Sums:
    """Takes the sums in one pass, which evaluates the design a block of rows at a time."""
    width = len(layout.spec.predictors) * layout.n_core
    return passes.reduce(partial(_exact_block, layout, summands_of), width)


def _exact_block(layout: WeightLayout, summands_of: SummandsOf, block: RowBlock) -> Sums:
    design, (curvature, vectors, totals) = JointDesign.of(layout, block.frame), summands_of(block)
    return Sums(design.information(curvature), design.transposed_times(vectors), totals)


@dataclass(frozen=True)
class _Products:
    """Several sums in a fixed order."""

    each: list[Any]

    def __add__(self, other: "_Products") -> "_Products":
        return _Products([a + b for a, b in zip(self.each, other.each, strict=True)])


class MeshSums:
    """The sums for any bases of one model. Only a basis that needs a new mesh costs a pass."""

    def __init__(self, passes: Passes, summands_of: SummandsOf, width: int = 0) -> None:
        self._passes, self._summands_of, self._width = passes, summands_of, width
        self._known: dict[Hashable, Any] = {}
        """Sums by the keys of their columns: of a pair, of one with the vectors, or of none."""
        self._recent: dict[Hashable, Matrix] = {}

    def of(self, layout: WeightLayout) -> Sums:
        """Returns the sums for the bases of this layout."""
        by_term = self._passes.columns(layout.spec)
        ordered = sorted(by_term.values(), key=lambda columns: columns.term.label)
        pairs = list(combinations_with_replacement(ordered, 2))
        products = self._products([(), *((one,) for one in ordered), *pairs], layout.spec)

        def recent(key: Hashable, compute: Callable[[], Matrix]) -> Matrix:
            """Keeps the parts of the last few calls, since most terms stay as they were."""
            self._recent[key] = self._recent.pop(key) if key in self._recent else compute()
            if len(self._recent) > 4 * len(pairs) + 8:
                del self._recent[next(iter(self._recent))]
            return self._recent[key]

        def mapped(one: Columns, matrix: Matrix) -> Matrix:
            mesh = one.mesh
            return matrix @ recent(one, lambda: mesh.design(one.term)) if mesh else matrix

        def part(a: Columns, b: Columns) -> Matrix:
            product = products[a.key, b.key]
            if a.term.size < b.term.size:
                return mapped(b, mapped(a, product.T).T)
            return mapped(a, mapped(b, product).T).T

        projections = np.empty((len(products[ordered[0].key,]), layout.size))
        for one in ordered:
            projections[:, layout.places[one.term.label]] = mapped(one, products[one.key,])
        parts = {(a.term, b.term): recent((a, b), partial(part, a, b)) for a, b in pairs}
        return Sums(_assembled(layout, parts), projections, products[()])

    def _products(self, wanted: Sequence[tuple[Columns, ...]], spec: Spec) -> dict[Hashable, Any]:
        missing = [group for group in wanted if _key(group) not in self._known]
        if not missing:
            return self._known
        width = sum({one.key: one.dense_width for group in missing for one in group}.values())
        summarise = partial(_mesh_block, self._summands_of, missing)
        products = self._passes.reduce(summarise, max(width, self._width))
        found = dict(zip(map(_key, missing), products.each, strict=True))
        for group in missing:
            # A basis without a mesh is seldom asked for twice, and its sums may be large.
            if all(one.mesh or one.term not in spec.processes for one in group):
                self._known[_key(group)] = found[_key(group)]
        return self._known | found


def _key(group: tuple[Columns, ...]) -> Hashable:
    return tuple(columns.key for columns in group)


def _mesh_block(
    summands_of: SummandsOf, wanted: Sequence[tuple[Columns, ...]], block: RowBlock
) -> _Products:
    curvature, vectors, totals = summands_of(block)
    matrices = {one: block.matrix(one) for one in {one for group in wanted for one in group}}
    transposed = {one: _transposed(matrix) for one, matrix in matrices.items()}

    def product(*group: Columns) -> Any:
        at = [block.spec.predictors.index(one.term.predictor) for one in group]
        if len(group) < 2:
            return (transposed[group[0]] @ vectors[:, at[0]].T).T if group else totals
        left, right = (matrices[one] for one in group)
        weighted = right if curvature is None else _rows_scaled(right, curvature[*at])
        if left is right and not sparse.issparse(left):
            return symmetric_product(left, weighted)
        if sparse.issparse(right) and not sparse.issparse(left):
            return (weighted.T @ left).T
        return _compact(transposed[group[0]] @ weighted)

    return _Products([product(*group) for group in wanted])


def _transposed(matrix: Matrix) -> Matrix:
    return sparse.csr_array(matrix.T) if sparse.issparse(matrix) else matrix.T


def _rows_scaled(matrix: Matrix, scale: Array) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return matrix * scale[:, None]
    values = matrix.data * np.repeat(scale, np.diff(matrix.indptr))
    return sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)


def _compact(matrix: Matrix) -> Matrix:
    is_full = sparse.issparse(matrix) and matrix.size > _DENSE_PRODUCT * np.prod(matrix.shape)
    return dense(matrix) if is_full else matrix


def _assembled(layout: WeightLayout, parts: dict[tuple[Term, Term], Matrix]) -> Information:
    """Puts the information matrix together from a part for each pair of terms, in either order."""

    def part(a: Term, b: Term) -> Matrix:
        return parts[a, b] if (a, b) in parts else parts[b, a].T

    rows = np.empty((layout.size, layout.n_core))
    for a in layout.terms:
        for b in layout.core:
            rows[layout.places[a.label], layout.places[b.label]] = dense(part(a, b))
    wide = None
    if layout.wide:
        stacked = [[sparse.csr_array(part(a, b)) for b in layout.wide] for a in layout.wide]
        order = np.argsort(layout.positions(layout.wide))
        wide = sparse.block_array(stacked, format="csr")[order][:, order]
    return layout.information(rows[: layout.n_core], rows[layout.n_core :], wide)
