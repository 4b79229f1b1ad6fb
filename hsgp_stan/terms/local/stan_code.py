"""Regressions on earlier sites, as Stan code."""

from typing import Any, NamedTuple

import numpy as np

from hsgp_stan.stan.fragments import Fragment, render
from hsgp_stan.stan.names import Scope
from hsgp_stan.support.arrays import Array

UNUSED = -1
"""In `RegressionCode.entries`, marks a pair with a member that does not exist."""


class RegressionCode(NamedTuple):
    """The regressions of a term's weights, of which those with one pattern share their numbers."""

    fragment: Fragment
    covariances: str
    """A vector with every covariance that any pattern needs, at an amplitude of 1."""
    entries: Array
    """For each pattern, where its matrix is in that vector: (patterns, k + 1, k + 1)."""
    pattern: Array
    neighbours: Array
    """Of each weight, with -1 for none: (weights, k)."""

    def declared(self, v: Scope, has_rows: bool = True) -> Fragment:
        """Returns the data of `by_pattern`, and with `has_rows` those of `arguments` too."""
        count, k = self.neighbours.shape
        # The vector gets a 0 and a 1 at its head, which make unused members independent.
        entries = np.where(self.entries == UNUSED, 1 + np.eye(k + 1, dtype=int), self.entries + 3)
        data: dict[str, Any] = {v.K: k, v.patterns: len(entries)}
        data[v.entries] = entries.reshape(len(entries), -1).T.ravel()
        if has_rows:
            neighbours = self.neighbours.clip(min=0).T.ravel() + 1
            data |= {v.M: count, v.pattern: self.pattern + 1, v.neighbours: neighbours}
        return render("terms/regressions", data, v=v, has_rows=has_rows)

    def by_pattern(self, v: Scope) -> str:
        """Returns a matrix with each pattern's coefficients, and then its sd."""
        return f"regressions({self.covariances},\n  {v.entries}, {v.patterns}, {v.K})"

    def arguments(self, v: Scope, amplitude: str) -> str:
        """Returns what `regressed_lpdf` and `regressed_in_turn` take after the values."""
        return f"{self.by_pattern(v)}[{v.pattern}], {v.neighbours}, {amplitude}"


def among_members(places: Array, is_used: Array) -> Array:
    """Returns `entries` from those of all members, given which of the first k are used."""
    exists = np.column_stack([is_used, np.ones(len(is_used), dtype=bool)])
    return np.where(exists[:, :, None] & exists[:, None], places, UNUSED)
