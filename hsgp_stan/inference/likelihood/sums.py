"""Sums over the rows of the design times the rows' own numbers: exact, or by way of meshes."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from hsgp_stan.inference.likelihood.passes import Columns, Passes, RowBlock
from hsgp_stan.inference.linear.design import JointDesign, design_width
from hsgp_stan.inference.linear.information import Information, assembled
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.spec import Spec
from hsgp_stan.support.algebra.products import Matrix, dense, inner, rows_scaled
from hsgp_stan.support.arrays import Array

_DENSE_PRODUCT = 0.1
"""The share of non-zeros from which a product of two sparse matrices is kept dense."""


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
    width = design_width(layout, passes.table.n_rows)
    return passes.reduce(partial(_exact_block, layout, summands_of), width)


def _exact_block(layout: WeightLayout, summands_of: SummandsOf, block: RowBlock) -> Sums:
    design, (curvature, vectors, totals) = JointDesign.of(layout, block.frame), summands_of(block)
    return Sums(
        design.information(curvature), design.transposed_times(vectors.swapaxes(0, 1)), totals
    )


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
        place = {one: layout.places[one.term.label] for one in ordered}
        parts = ((place[a], place[b], recent((a, b), partial(part, a, b))) for a, b in pairs)
        return Sums(assembled(layout, parts), projections, products[()])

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
        weighted = right if curvature is None else rows_scaled(right, curvature[*at])
        if sparse.issparse(left):
            return _compact(transposed[group[0]] @ weighted)
        whole = inner(left, weighted)
        return (whole + whole.T) / 2 if left is right else whole

    return _Products([product(*group) for group in wanted])


def _transposed(matrix: Matrix) -> Matrix:
    return sparse.csr_array(matrix.T) if sparse.issparse(matrix) else matrix.T


def _compact(matrix: Matrix) -> Matrix:
    is_full = sparse.issparse(matrix) and matrix.size > _DENSE_PRODUCT * np.prod(matrix.shape)
    return dense(matrix) if is_full else matrix
