"""The design matrix of all weights at some rows, and the information that those rows give."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement, groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.inference.linear.effort import prefers_rows
from hsgp_stan.inference.linear.information import Information, Summed, assembled
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.support.algebra.products import Matrix, dense, inner, rows_scaled
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term

_WORTH_SPARSE = 100
"""The columns from which sparse products beat their overhead."""


class Part(NamedTuple):
    """The columns of one term, or of several neighbours, in the rows of their predictor."""

    predictor: int
    place: Any
    matrix: Matrix


class JointDesign:
    """The design Φ of all weights, with a row for each of P predictors at each of n rows.

    It is given by each term's own matrix, and is zero for a term that is left out.
    """

    def __init__(self, layout: WeightLayout, n_rows: int, matrices: Mapping[Term, Matrix]) -> None:
        self.layout, self.n_rows, self.n_predictors = layout, n_rows, len(layout.spec.predictors)
        self.by_label: dict[str, Part] = {}
        self.parts: list[Part] = []
        """The same columns with dense neighbours joined, so that products take fewer calls."""

        def dense_in(term: Term) -> str | None:
            own = matrices.get(term)
            is_sparse = term in layout.wide or (sparse.issparse(own) and term.size > _WORTH_SPARSE)
            return None if own is None or is_sparse else term.predictor

        for predictor, run in groupby(layout.terms, dense_in):
            if predictor:
                self._join({term: matrices[term] for term in run})
                continue
            for term in filter(matrices.__contains__, run):
                p, own = layout.spec.predictors.index(term.predictor), matrices[term]
                self.parts.append(Part(p, layout.places[term.label], sparse.csr_array(own)))
                self.by_label[term.label] = self.parts[-1]

    @classmethod
    def of(cls, layout: WeightLayout, frame: pd.DataFrame) -> "JointDesign":
        """Evaluates the design at these rows."""
        return cls(layout, len(frame), {term: term.design(frame) for term in layout.terms})

    def times(self, weights: Array, rows: slice = slice(None)) -> Array:
        """Returns Φβ at some rows: weights of shape (..., weights) give (P, ..., rows)."""
        count = len(range(self.n_rows)[rows])
        product = np.zeros((self.n_predictors, *weights.shape[:-1], count))
        for p, place, matrix in self.parts:
            own = matrix if count == self.n_rows else matrix[rows]
            part = weights[..., place]
            product[p] += part @ own.T if isinstance(own, np.ndarray) else (own @ part.T).T
        return product

    def transposed_times(self, values: Array) -> Array:
        """Returns Φᵀv: values of shape (P, ..., rows) give (..., weights)."""
        product = np.zeros((*values.shape[1:-1], self.layout.size))
        for p, place, matrix in self.parts:
            product[..., place] = values[p] @ matrix
        return product

    def information(self, curvature: Array | None) -> Information:
        """Returns ΦᵀWΦ, for W of shape (P, P, rows) with a block for each row. None means I."""
        by_rows = ByRows(self, np.ones((1, 1, self.n_rows)) if curvature is None else curvature)
        return by_rows if prefers_rows(self.layout, self.n_rows) else by_rows.summed

    def _join(self, matrices: Mapping[Term, Matrix]) -> None:
        places = [self.layout.places[term.label] for term in matrices]
        start, p = (
            places[0].start,
            self.layout.spec.predictors.index(next(iter(matrices)).predictor),
        )
        joined = np.empty((self.n_rows, places[-1].stop - start), order="F")
        for (term, matrix), place in zip(matrices.items(), places, strict=True):
            own = joined[:, place.start - start : place.stop - start]
            own[:] = dense(matrix)
            self.by_label[term.label] = Part(p, place, own)
        self.parts.append(Part(p, slice(start, places[-1].stop), joined))


@dataclass(frozen=True)
class ByRows(Information):
    """H = ΦᵀWΦ, held as Φ and W."""

    design: JointDesign
    curvature: Array

    @cached_property
    def summed(self) -> Summed:
        return assembled(self.design.layout, self._products())

    @property
    def diagonal(self) -> Array:
        diagonal = np.zeros(self.design.layout.size)
        for p, place, matrix in self.design.parts:
            diagonal[place] = self.curvature[p, p] @ (matrix * matrix)
        return diagonal

    def __mul__(self, factor: float) -> "ByRows":
        return replace(self, curvature=self.curvature * factor)

    def __matmul__(self, weights: Array) -> Array:
        bent = np.einsum("pqi,q...i->p...i", self.curvature, self.design.times(weights.T))
        return self.design.transposed_times(bent).T

    def _products(self) -> Iterator[tuple[Any, Any, Matrix]]:
        for a, b in combinations_with_replacement(self.design.parts, 2):
            weight, left, right = self.curvature[a.predictor, b.predictor], a.matrix, b.matrix
            if a is b and weight.min(initial=0) >= 0:
                # A symmetric product takes half the operations.
                left = right = rows_scaled(left, np.sqrt(weight))
            elif left.size < right.size:
                left = rows_scaled(left, weight)
            else:
                right = rows_scaled(right, weight)
            product = inner(left, right)
            is_skewed = a is b and left is not right
            yield a.place, b.place, (product + product.T) / 2 if is_skewed else product


def design_width(layout: WeightLayout, n_rows: int) -> int:
    """Returns the columns to allow for in a block of rows. Rows to be solved in stay together."""
    return 0 if prefers_rows(layout, n_rows) else len(layout.spec.predictors) * layout.n_core
