"""The pattern of the wide weights' precision, analysed once for all hyperparameters."""

from collections.abc import Iterator
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from hsgp_stan.inference.linear.information import Summed
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.support.algebra.analysis import analysed
from hsgp_stan.support.algebra.products import indexed_rows
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term
from hsgp_stan.terms.weight_prior import Links, PrecisionPrior

_TIES_AT_ONCE = 20_000
"""The coefficients of a run of contrasts. Their entries of the factor then take about 1 MB."""


class Pattern:
    """The analysis of what the rows and the sparse priors tie together among the wide weights."""

    def __init__(self, prior: JointPrior, by_rows: sparse.csr_array) -> None:
        layout = prior.layout
        self.labels, self.by_rows = [term.label for term in layout.wide], by_rows
        self.links = _links_of(prior)
        size, pairs = layout.size - layout.n_core, sparse.triu(by_rows, format="coo")
        self._starts = {t.label: layout.places[t.label][0] - layout.n_core for t in layout.wide}
        # A root mixes the weights of a level, so a tie between two levels reaches all of theirs.
        levels = [np.arange(f.span.start, f.span.stop).reshape(-1, f.block) for f in layout.factors]
        within = _ties(levels, size)
        level_of = np.repeat(np.arange(within.shape[0]), np.diff(within.indptr))
        ties = [within, within[level_of[pairs.row]] + within[level_of[pairs.col]]]
        ties += (
            _ties([one.columns + self._starts[label]], size) for label, one in self.links.items()
        )
        self.analysis = analysed(sparse.vstack(ties, format="csr"), self._coordinates(by_rows))

    def add_precision(self, label: str, prior: PrecisionPrior, entries: Array) -> None:
        """Adds a sparse prior's Q = Uᵀ diag(w) U to the entries of a factor."""
        for rows, by_place in self._slots[label]:
            u, w = np.ascontiguousarray(prior.coefficients[rows].T), prior.precisions[rows]
            for a, slots in enumerate(by_place):
                np.add.at(entries, slots.ravel(), (u[a:] * (w * u[a])).ravel())

    def contrasts_times(self, label: str, prior: PrecisionPrior, entries: Array) -> Array:
        """Returns UZ where U has its coefficients, for a symmetric Z in the slots of a factor."""
        whole = np.empty_like(prior.coefficients)
        for rows, by_place in self._slots[label]:
            u = np.ascontiguousarray(prior.coefficients[rows].T)
            product = np.zeros_like(u)
            for a, slots in enumerate(by_place):
                own = entries.take(slots)
                product[a] += np.einsum("br,br->r", own, u[a:])
                product[a + 1 :] += own[1:] * u[a]
            whole[rows] = product.T
        return whole

    @cached_property
    def _slots(self) -> dict[str, list[tuple[Array, list[Array]]]]:
        return {label: [*self._slots_of(label)] for label in self.links}

    def _slots_of(self, label: str) -> Iterator[tuple[Array, list[Array]]]:
        """Yields runs of contrasts, and for each place in them the slots of its later pairs.

        A run's contrasts are neighbours in the factor, so that their entries stay in the cache.
        """
        columns, slots = self.links[label].columns + self._starts[label], self.analysis.slots
        kind = np.int32 if self.analysis.n_entries < 2**31 else np.int64
        order = np.argsort(slots(columns[:, 0], columns[:, 0]), kind="stable").astype(kind)
        for rows in np.array_split(order, 1 + columns.size // _TIES_AT_ONCE):
            own = columns[rows].T
            yield rows, [slots(own[a:], own[a]).astype(kind, order="C") for a in range(len(own))]

    def _coordinates(self, by_rows: sparse.csr_array) -> Array | None:
        """Returns those of the largest term that has any. Other weights lie among their ties."""
        for label, links in self.links.items():
            if links.coordinates is not None:
                own = slice(self._starts[label], self._starts[label] + links.size)
                near = by_rows[:, own].astype(float)
                whole = near @ links.coordinates / np.maximum(near.sum(axis=1), 1)[:, None]
                whole[own] = links.coordinates
                return whole
        return None


_known: WeakKeyDictionary[Term, Pattern] = WeakKeyDictionary()
"""The last pattern of the wide terms, by the largest of them. The core's bases do not matter."""


def pattern_of(prior: JointPrior, information: Summed) -> Pattern:
    """Returns a pattern that holds a prior's wide terms under this information.

    One with further ties serves too, as when a concave quadratic drops those between predictors.
    """
    assert information.between is not None
    wide, by_rows = prior.layout.wide, sparse.csr_array(information.between != 0)
    known = _known.get(wide[0])
    if (
        known is None
        or (known.labels, known.links) != ([term.label for term in wide], _links_of(prior))
        or known.by_rows.shape != by_rows.shape
        or (known.by_rows < by_rows).nnz
    ):
        known = _known[wide[0]] = Pattern(prior, by_rows)
    return known


def _links_of(prior: JointPrior) -> dict[str, Links]:
    return {term.label: part.links for term, part in prior.sparse_parts.items()}


def _ties(stacks: list[Array], size: int) -> sparse.csr_array:
    each = [indexed_rows(columns, np.ones(columns.shape, dtype=bool), size) for columns in stacks]
    return sparse.vstack(each, format="csr")
