"""Chooses and checks the neighbours of a Vecchia GP, against half as many again."""

import logging
from dataclasses import replace
from functools import cached_property

import numpy as np

from hsgp_stan.data.table import spread_positions, working_sample
from hsgp_stan.gp.bases.sparse.vecchia import VecchiaGp
from hsgp_stan.inference.adequacy.comparison import Shift
from hsgp_stan.inference.adequacy.probe import unit_grid
from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.inference.likelihood.row_design import RowDesign
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.inference.linear.design import JointDesign
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.local.regression import regress

_log = logging.getLogger(__name__)
_RICHER = 1.5
"""The factor on the neighbours of a reference. It leaves about a third of the error."""
_MOST_NEIGHBOURS, _MOST_REACH = 75, 135
"""The most that the automatic choice gives a site, and a new point."""
_MOST_TIES = 2_500_000
"""The most sites × neighbours that it gives a term, whose factor then takes about a gigabyte."""
_ROWS_FOR_SDS, _POINTS_BETWEEN = 12, 200
"""The rows whose sds are compared, at a solve each, and the points away from the sites."""


class Neighbourhoods:
    """A measure of one Vecchia GP's numbers of neighbours, at one set of hyperparameters.

    Other numbers need no factor of their own, since that of `conditional` preconditions them.
    """

    def __init__(
        self,
        marginal: MarginalLikelihood,
        conditional: Conditional,
        term: VecchiaGp,
        values: Values,
    ) -> None:
        self._conditional, self._term, self._values = conditional, term, values
        self._spec, self._rows = marginal.spec, working_sample(marginal.table, marginal.spec.n_rows)
        self._design = RowDesign(conditional.layout, self._rows)
        self._p = self._spec.predictors.index(term.predictor)
        self._sds = np.sqrt(self._design.covariance(conditional)[self._p, self._p]).clip(min=1e-150)

    def shift(self) -> tuple[Shift, Shift]:
        """Returns the error of the fitted function at the rows, and that of predicting between."""
        term, conditional = self._term, self._conditional
        some = self._rows.iloc[spread_positions(len(self._rows), _ROWS_FOR_SDS)]
        units = np.multiply.outer(np.eye(len(self._spec.predictors))[self._p], np.eye(len(some)))
        columns = JointDesign.of(conditional.layout, some).transposed_times(units).T
        own = np.column_stack([conditional.mean, conditional.solve(columns)])
        richer = self._solved_with(replace(term, count=_more(term.count)), own)
        before, after = (
            np.sum(columns * one[:, 1:], axis=0).clip(min=1e-300) for one in (own, richer)
        )
        at_rows = Shift(
            self._apart(own[:, 0], richer[:, 0]), float(np.abs(np.sqrt(before / after) - 1).max())
        )
        return at_rows, self._between(term)

    def fewest(self, allowed: float, most: int) -> VecchiaGp:
        """Returns the term with the fewest neighbours, its own or more, that meet `allowed`."""
        term, solved = self._term.measured_at(self._values), self._conditional.mean
        mean = solved if term is self._term else self._solved_with(term, solved)
        while (
            term.is_automatic and (richer := replace(term, count=_more(term.count))).count <= most
        ):
            before, mean = mean, self._solved_with(richer, solved)
            _log.debug(
                "%d neighbours are off by %.2g.", term.count, error := self._apart(before, mean)
            )
            if error <= allowed:
                break
            term = richer
        reach = term.reach
        while reach < _MOST_REACH and self._between(replace(term, reach=reach)).size > allowed:
            reach = _more(reach)
        return term if reach == term.reach else replace(term, reach=reach)

    def _solved_with(self, other: VecchiaGp, solved: Array) -> Array:
        return self._conditional.with_prior(self._term, other.prior(self._values), solved)

    def _apart(self, first: Array, second: Array) -> float:
        """Returns the largest difference that two vectors of weights make in a row, in its sds."""
        return float(np.max(np.abs(self._design.times(first - second)[self._p]) / self._sds))

    def _between(self, term: VecchiaGp) -> Shift:
        points, values = self._points, self._values
        weights = self._conditional.mean[self._conditional.layout.places[term.label]]
        amplitude, moments = term.amplitude(values, points[:, -1].astype(int)), []
        for reach in (term.reach, _more(term.reach)):
            near = term.sites.around(points, reach)
            b, variances = regress(term.covariance(values), term.sites.points, near, points)
            sds = np.hypot(amplitude * np.sqrt(variances), np.median(self._sds))
            moments.append((np.sum(b * weights[near], axis=1), sds))
        (mean, sds), (richer, richer_sds) = moments
        return Shift(
            float(np.max(np.abs(mean - richer) / richer_sds)),
            float(np.abs(sds / richer_sds - 1).max()),
        )

    @cached_property
    def _points(self) -> Array:
        """Points across the domain, each at the level of some site."""
        term = self._term
        x = unit_grid(len(term.inputs), _POINTS_BETWEEN) * term.half_range
        return np.column_stack([x, np.resize(np.unique(term.sites.level), len(x))])


def most_neighbours(spec: Spec, term: VecchiaGp) -> int:
    """Returns the most neighbours that the automatic choice gives each site of the term."""
    most = min(_MOST_NEIGHBOURS, max(_MOST_TIES // term.size, term.count))
    while spec.budget.is_for_stan and most > term.count and replace(term, count=most).beyond_stan:
        most -= 1
    return most


def has_most_neighbours(spec: Spec, term: VecchiaGp) -> bool:
    """Says whether the budget allows the term no further step."""
    return _more(term.count) > most_neighbours(spec, term)


def _more(count: int) -> int:
    """Returns the next number of neighbours: 10, 15, 22, 33, 50, 75."""
    return max(round(_RICHER * count), count + 5)
