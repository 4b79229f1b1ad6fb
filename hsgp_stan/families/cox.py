"""Proportional hazards: a row's hazard at time t is exp(mu) h(t), for a smooth baseline h."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from hsgp_stan.families.auxiliary import UNLINKED, Auxiliary, elements
from hsgp_stan.families.baseline import Baseline, Splines
from hsgp_stan.families.family import POSITIVE, Family, StanForm
from hsgp_stan.families.links import Link, rough_log
from hsgp_stan.families.special import Tails, exponential_tails
from hsgp_stan.support.arrays import Array, Values

_WANDER = 1.5
"""The prior scale of the change in the log baseline from the first time to the last."""
_NODES, _SHORT_CELLS = 5, 4.0 ** -np.arange(1, 9)
"""The mean's quadrature: its nodes in a cell, and further cells for a very high hazard."""
_CUMULATIVE = "({y}_integrals * spline_rates({baseline}))"


def _rough_log_hazard(times: Array) -> Array:
    return -rough_log(times)


@dataclass(frozen=True, repr=False)
class Cox(Family):
    """The Cox family. `baseline` holds the steps between the log rates of neighbouring splines.

    The log rates average zero, so that the intercept is a typical log hazard.
    """

    knots: tuple[float, ...] = (0.0, 1.0)
    """The earliest entry, some quantiles of the event times, and the last observed time."""

    name = "cox"
    support = POSITIVE
    links = (Link("log", _rough_log_hazard, np.exp),)
    has_inverse = True
    meaning_of_mu = "hazard"
    stan = StanForm(
        "",
        "",
        below=f"log_inv_cloglog({{mu}} + log{_CUMULATIVE})",
        above=f"-exp({{mu}}) .* {_CUMULATIVE}",
        below_needs=("log_inv_cloglog", "spline_rates"),
        above_needs=("spline_rates",),
        pointwise="{mu} + log({y}_splines * spline_rates({baseline}))\n"
        f"  - exp({{mu}}) .* {_CUMULATIVE}",
        pointwise_needs=("spline_rates",),
    )

    @cached_property
    def auxiliary(self) -> Mapping[str, Auxiliary]:  # type: ignore[override]
        # A random walk whose whole spread does not grow with the knots. Its heavy tails let the
        # hazard turn sharply where the data ask for that.
        prior = f"student_t(3, 0, {_WANDER / np.sqrt(self._splines.count - 1):.2f})"
        return {"baseline": Auxiliary(prior, 0.0, UNLINKED, (-np.inf, np.inf), self._steps)}

    def stan_matrices(self, y: Array) -> dict[str, Array]:
        return dict(zip(("splines", "integrals"), self._splines.at(y), strict=True))

    def log_density(self, y: Array, p: Values) -> Array:
        hazard, cumulative = self._baseline(p).at(y)
        return p["mu"] + np.log(hazard) - np.exp(p["mu"]) * cumulative

    def tails(self, y: Array, p: Values) -> Tails:
        return exponential_tails(p["mu"] + np.log(self._baseline(p).at(y)[1]))

    def log_probability(self, low: Array, high: Array, p: Values) -> Array:
        baseline, rate = self._baseline(p), np.exp(p["mu"])
        survived = -rate * (at_low := baseline.at(low)[1])
        if np.isposinf(high).all():
            return survived
        within = np.log(np.maximum(baseline.at(high)[1] - at_low, 0))
        return survived + exponential_tails(p["mu"] + within).below

    def inverse_above(self, log_above: Array, p: Values) -> Array:
        return self._baseline(p).reaching(-log_above * np.exp(-p["mu"]))

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        return self.inverse_above(-rng.standard_exponential(p["mu"].shape), p)

    def mean(self, p: Values) -> Array:
        """Returns E min(Y, the last observed time), since the data say nothing of later hazards."""
        return self.mean_between(np.zeros(()), np.array(np.inf), p)

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        """Returns low + ∫ P(Y > t | low < Y <= high) dt up to the last observed time."""
        low, high = np.broadcast_arrays(np.atleast_1d(low).clip(min=0), high)
        baseline, rate, end = self._baseline(p), np.exp(p["mu"]), high.clip(max=self.knots[-1])
        end = np.maximum(low, end)
        at_low, at_high = baseline.at(low)[1], baseline.at(high)[1]
        edges = [np.clip(knot, low, end) for knot in (0, *self.knots)]
        edges += [low + share * (end - low) for share in _SHORT_CELLS]
        (nodes, weights), total = np.polynomial.legendre.leggauss(_NODES), low
        for start, stop in pairwise(np.sort(edges, axis=0)):
            for node, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
                here = baseline.at(start + node * (stop - start))[1]
                above = np.exp(rate * (at_low - here))
                if np.isfinite(high).any():
                    above *= np.expm1(rate * (here - at_high)) / np.expm1(rate * (at_low - at_high))
                total = total + weight * (stop - start) * above
        return total

    @cached_property
    def _splines(self) -> Splines:
        return Splines(self.knots)

    def _steps(self, low: float, high: float) -> tuple[str, ...]:
        return tuple(map(str, range(1, self._splines.count)))

    def _baseline(self, p: Values) -> Baseline:
        # The steps are the same in every row.
        steps = np.array([one[..., 0] if one.ndim else one for one in elements(p, "baseline")])
        return Baseline(self._splines, np.exp(np.moveaxis(steps, 0, -1) @ self._to_logs))

    @cached_property
    def _to_logs(self) -> Array:
        """The matrix that sums the steps and centres the sums."""
        sums = np.triu(np.ones((self._splines.count - 1, self._splines.count)), 1)
        return sums - sums.mean(axis=1, keepdims=True)
