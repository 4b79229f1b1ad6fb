"""gp() and periodic(): a Gaussian process written in a basis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.errors import AdequacyWarning, DataError, describe_rows, warn
from hsgp_stan.formula.design import Factor, Numeric
from hsgp_stan.gp.basis import Basis
from hsgp_stan.gp.criterion import Criterion
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.process import Points, Process
from hsgp_stan.gp.sinusoids import Sinusoids
from hsgp_stan.gp.sizing.sizer import Sizer
from hsgp_stan.gp.stan_code import gp_code
from hsgp_stan.stan.names import Names
from hsgp_stan.support.algebra.products import Matrix, indexed_rows
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.term import RowDraws, TermCode
from hsgp_stan.terms.weight_prior import WeightPrior

ROUNDING = 1 + 1e-9
_SIZE_ARGUMENTS = ("m", "k", "c", "accuracy", "lengthscales")


@dataclass(frozen=True, eq=False, kw_only=True)
class Gp(Process):
    """A Gaussian process that a basis approximates.

    The weights run function after function, and within a function level after level.
    """

    basis: Basis
    sizing: type[Sizer]
    """The class that chooses and checks a basis of this kind."""
    kind: str
    """The kernel and the basis in words."""
    automatic: frozenset[str]
    """The settings of the basis, such as "m" and "c", that the user left to us."""
    may_be_exact: bool = False
    """Whether the formula leaves us free to take the exact GP in place of the basis."""
    is_indexed: bool = False
    """Whether its levels are solved one by one, which needs them to share hyperparameters."""

    @property
    def size(self) -> int:
        return self.basis.size * len(self.levels)

    @property
    def has_independent_weights(self) -> bool:
        return self.basis.has_independent_weights

    @property
    def block(self) -> int | None:
        return self.basis.size if self.is_indexed else None

    @property
    def indexed_by(self) -> Factor | None:
        return self.by if self.is_indexed and isinstance(self.by, Factor) else None

    @property
    def by_level_order(self) -> Array:
        return np.arange(self.size).reshape(self.basis.size, -1).T.ravel()

    @property
    def period(self) -> float | None:
        return self.basis.repeats_every

    @property
    def is_global(self) -> bool:
        return self.basis.is_global

    @property
    def weights_per_function(self) -> int:
        return len(self.levels)

    @property
    def is_smooth_in_inputs(self) -> bool:
        """Whether a row's design is a smooth function of its `inputs` alone."""
        return self.has_plain_inputs and self.basis.is_smooth and not self.is_indexed

    @property
    def sizer(self) -> Sizer:
        """The sizer, which proposes bases by varying the settings that are `automatic`."""
        return self.sizing(self.basis, self.automatic, self)

    def design_at(self, points: Points) -> Matrix:
        design = self.basis.design(points.x)
        if isinstance(design, sparse.csr_array):
            row = design.tocoo().row
            columns = design.indices * len(self.levels) + points.level[row]
            entries = (design.data * points.gain[row], columns, design.indptr)
            return sparse.csr_array(entries, (len(points.x), self.size))
        if self.is_indexed:
            columns = np.arange(self.basis.size) * len(self.levels) + points.level[:, None]
            return indexed_rows(columns, design, self.size)
        if isinstance(self.by, Numeric):
            return design * points.gain[:, None]
        if len(self.levels) == 1:
            return design
        spread = np.zeros((len(design), self.basis.size, len(self.levels)))
        spread[np.arange(len(design)), :, points.level] = design
        return spread.reshape(len(design), -1)

    def prior(self, values: Values) -> WeightPrior:
        sd, lengthscale = self.by_level(values)
        if self.shares_levels and self.has_independent_weights:
            one = self.basis.prior(sd[:1], lengthscale[:1], **self.shapes_at(values))
            return WeightPrior(np.repeat(one.root, len(sd), axis=0))
        return self.basis.prior(sd, lengthscale, **self.shapes_at(values))

    def kernel_at(self, values: Values) -> Kernel | None:
        return self.basis.kernel and self.basis.kernel.at(**self.shapes_at(values))

    def omitted_covariance(self, x: Array, lengthscale: Array, values: Values) -> Array | float:
        return self.basis.omitted_variance(float(lengthscale[0]))

    def criterion(self, d: int, values: Values) -> Criterion | None:
        return self.basis.criterion(d, **self.shapes_at(values))

    def sinusoids(self) -> Sinusoids | None:
        """Returns the basis as waves over the training rows, if it is one of sinusoids."""
        # The range of the data, not the domain: nodes where no rows are would only add rounding.
        low = np.array([part.summary.low for part in self.inputs]) - self.centre
        high = np.array([part.summary.high for part in self.inputs]) - self.centre
        return self.basis.sinusoids(low, high)

    def cover(self, grid: Array, seen: Array) -> Array:
        """Returns points across the domain, from a grid on [-1, 1]^D and a sample of the inputs."""
        if len(self.inputs) == 1:
            return grid * self.half_range
        # In several inputs a grid is too coarse to find the dips of the sd at the rows themselves.
        return np.vstack([grid * self.half_range, seen[:: max(4 * len(seen) // len(grid), 1)]])

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        points, weights = self.locate(frame), self.weights(draws)
        self.check_range(points, frame.index)
        if self.is_indexed:
            return partial(
                self._by_level_at, points, weights.reshape(len(weights), self.basis.size, -1)
            )
        return lambda rows: weights @ self.design_at(points.take(rows)).T

    def _by_level_at(self, points: Points, weights: Array, rows: slice) -> Array:
        """Evaluates weights with the axes (draw, function, level) at some of the points."""
        design, level = self.basis.design(points.x[rows]), points.level[rows]
        return reduce(np.add, (weights[:, j, level] * design[:, j] for j in range(self.basis.size)))

    def state(self) -> dict[str, Any]:
        return self.basis.state()

    def restored(self, state: Mapping[str, Any]) -> Self:
        return replace(self, basis=self.basis.restored(state))

    def stan(self, names: Names, frame: pd.DataFrame | None) -> TermCode:
        title = f"{self.label}: {self.kind} of {self._subject()}"
        return gp_code(self, self.basis, title, names, frame)

    def describe(self) -> str:
        return f"{self.kind} of {self._subject()}; {self._basis_text()}"

    def _basis_text(self) -> str:
        if not self.automatic:
            return str(self.basis)
        given = [
            f"{name} = {node.text}"
            for name, node in self.call.kwargs.items()
            if name in _SIZE_ARGUMENTS
        ]
        chosen = sorted(self.automatic, key=lambda name: (name != "m", name))
        return "; ".join([*given, f"{' and '.join(chosen)} automatic"])

    def check_range(self, points: Points, index: pd.Index) -> None:
        """Refuses rows beyond the basis's reach, and warns of those beyond the domain."""
        if self.is_global:
            return
        is_used = points.gain != 0
        distances = self.distances(points.x).T * is_used
        # Far from zero, the centre itself is rounded.
        distances = distances - 2 * np.spacing(np.abs(self.centre).max())
        for d, distance in enumerate(distances):
            if (outside := distance > self.basis.reach[d] * ROUNDING).any():
                raise DataError(
                    f"{self.label} is only defined for {self._range(d, self.basis.reach[d])}, and "
                    f"{describe_rows(index, outside)} of the new data lie beyond. Fit again with "
                    f"{self._covering(points.x[is_used])} in that term."
                )
        for d, distance in enumerate(distances):
            if (outside := distance > self.half_range[d] * ROUNDING).any():
                warn(
                    f"{self.label} is accurate for {self._range(d, self.half_range[d])}, and "
                    f"{describe_rows(index, outside)} of the new data lie beyond, where the "
                    "approximation shrinks to zero. Fit again with "
                    f"{self._covering(points.x[is_used])} in that term.",
                    AdequacyWarning,
                )

    def _covering(self, x: Array) -> str:
        """Returns the argument that widens the domain to these centred points."""
        pairs = [domain_literal(self, d, own) for d, own in enumerate((x + self.centre).T)]
        return f"domain={pairs[0] if len(pairs) == 1 else '(' + ', '.join(pairs) + ')'}"

    def _range(self, d: int, distance: float) -> str:
        part = self.inputs[d]
        low, high = (spell_input(part, self.centre[d] + side * distance) for side in (-1, 1))
        return f"{part.name} from {low} to {high}"


def spell_input(part: Numeric, value: float) -> str:
    """Returns a value of an input as its user would write it."""
    if not part.is_date or abs(value) > 2e6:
        return f"{value:.10g}"
    return part.timeline.spell(value)


def input_literal(part: Numeric, value: float) -> str:
    """Writes a value of an input as it would stand in a formula: a date in quotes."""
    text = spell_input(part, value)
    return repr(text) if part.is_date else text


def domain_literal(term: Process, d: int, x: Array) -> str:
    """Writes the domain of one input, widened to the values `x`. None is the end of the data."""
    part = term.inputs[d]
    seen = (part.summary.low, part.summary.high)
    (low, high), span = term.stated_domain(d) or seen, seen[1] - seen[0]
    # Ends are rounded away from the data, to about a hundredth of the new domain.
    width = max(high, x.max()) - min(low, x.min())
    unit = 10.0 ** np.floor(np.log10(width / 100))
    unit = max(unit, 1.0) if part.is_date and span > 10 else unit
    low = low if low <= x.min() else np.floor(x.min() / unit + 1e-9) * unit
    high = high if high >= x.max() else np.ceil(x.max() / unit - 1e-9) * unit
    ends = (
        "None" if abs(end - own) <= 1e-9 * span else input_literal(part, end)
        for end, own in zip((low, high), seen, strict=True)
    )
    return f"({', '.join(ends)})"
