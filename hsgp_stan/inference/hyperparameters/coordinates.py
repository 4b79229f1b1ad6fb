"""The hyperparameters as one unconstrained vector, and their log posterior over it."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms import Term
from hsgp_stan.terms.priors import Parameter

_STEP = 1e-5
"""The step of a central difference, which leaves about 1e-10 of a derivative."""


class Coordinates:
    """The map between the named hyperparameters and one unconstrained vector, a point.

    The order and the transforms are Stan's.
    """

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = parameters
        ends = list(accumulate((p.n_free for p in parameters), initial=0))
        self.slices = {p.name: slice(*ends[i : i + 2]) for i, p in enumerate(parameters)}
        self.size = ends[-1]
        self.is_local = np.repeat(
            np.array([p.is_local for p in parameters], dtype=bool), np.diff(ends)
        )

    def values(self, point: Array) -> dict[str, Array]:
        """Returns the hyperparameters at an unconstrained point, by name and in their own units."""
        values: dict[str, Array] = {}
        for p in self.parameters:
            values[p.name] = np.asarray(p.constrain(point[self.slices[p.name]], values))
        return values

    def stacked(self, points: Array) -> dict[str, Array]:
        """Returns `values` for each row of points, stacked on their first axis."""
        each = [self.values(point) for point in points]
        return {name: np.array([values[name] for values in each]) for name in self.slices}

    def moved(self, name: str, point: Array, values: Values) -> tuple[dict[str, Array], Array]:
        """Returns `values` and `log_prior` at a point that differs only in this parameter.

        The prior is left at zero where the parameter cannot change it.
        """
        moved, prior = dict(values), np.zeros(self.size)
        for p in self._followers[name]:
            moved[p.name] = np.asarray(p.constrain(point[self.slices[p.name]], moved))
        for p in self._followers[name]:
            prior[self.slices[p.name]] = p.log_density(point[self.slices[p.name]], moved)
        return moved, prior

    @cached_property
    def _followers(self) -> dict[str, list[Parameter]]:
        """For each parameter, itself and all whose value or prior depends on it, in order."""
        followers = {}
        for name in self.slices:
            found = {name}
            while more := {p.name for p in self.parameters if found & p.depends_on} - found:
                found |= more
            followers[name] = [p for p in self.parameters if p.name in found]
        return followers

    def point(self, values: Values) -> Array:
        """Returns the unconstrained point of these hyperparameters."""
        return np.concatenate([np.empty(0), *(p.unconstrain(values) for p in self.parameters)])

    def log_prior(self, point: Array, values: Values) -> Array:
        """Returns each coordinate's part of the log prior density at a point."""
        parts = (p.log_density(point[self.slices[p.name]], values) for p in self.parameters)
        return np.concatenate([np.empty(0), *parts])


def log_posterior(
    marginal: MarginalLikelihood, coordinates: Coordinates, point: Array
) -> tuple[float, Array, Conditional]:
    """Returns the hyperparameters' log marginal posterior, its gradient, and the weights' there.

    The costly part of the gradient is analytic. The last link of the chain rule, from a
    hyperparameter to its term's prior, is a central difference, so that no kernel, basis or
    distribution has to supply derivatives.
    """
    values = coordinates.values(point)
    evaluation = marginal.evaluate(values)
    by_term = evaluation.conditional.linearised(evaluation.tilt)
    owners: dict[str, list[Term | None]] = {p.name: [t] for t in by_term for p in t.hyperparameters}
    for bounded in reversed(marginal.spec.bounded_by_others):
        # A parameter moves with its lower bound.
        owners[str(bounded.above)] += owners[bounded.name]
    gradient, unit = np.zeros(coordinates.size), np.arange(coordinates.size)

    def linearised(owner: Term | None, at: Values) -> Array:
        """The log marginal to first order in a term's prior, or in the family's constants."""
        if owner:
            return by_term[owner](owner.prior(at))
        linked = marginal.constants(at)
        return np.array([slope * linked[key] for key, slope in evaluation.by_constants.items()])

    def change(moved: Array, name: str) -> tuple[Array, Array]:
        """Derivatives along `moved`: of each coordinate's prior, and of the marginal by part."""
        sides = []
        for there in (point + _STEP * moved, point - _STEP * moved):
            moved_values, prior = coordinates.moved(name, there, values)
            linear = np.hstack([linearised(one, moved_values) for one in owners.get(name, [None])])
            sides.append((prior, linear))
        (prior_up, up), (prior_down, down) = sides
        return (prior_up - prior_down) / (2 * _STEP), (up - down) / (2 * _STEP)

    for parameter in coordinates.parameters:
        own = coordinates.slices[parameter.name]
        if parameter.is_local and parameter.n_free:
            prior, likelihood = change((unit >= own.start) & (unit < own.stop), parameter.name)
            gradient[own] = prior[own] + likelihood
        else:
            for index in unit[own]:
                gradient[index] = sum(map(np.sum, change(unit == index, parameter.name)))
    height = evaluation.log_marginal + coordinates.log_prior(point, values).sum()
    return height, gradient, evaluation.conditional
