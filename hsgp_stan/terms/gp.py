"""gp() and periodic(): a Gaussian process written in a basis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from hsgp_stan.arrays import Array, Values
from hsgp_stan.bases import Basis
from hsgp_stan.design import Factor, Numeric
from hsgp_stan.errors import AdequacyWarning, DataError, describe_rows, warn
from hsgp_stan.limits import check_design_size
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Names, comment
from hsgp_stan.stan.program import joined
from hsgp_stan.terms.process import Points, Process, distinct_rows
from hsgp_stan.terms.term import RowDraws, TermCode, WeightPrior

_ROUNDING = 1 + 1e-9
_WORTH_SHARING = 0.8
"""Rows share their basis rows when at most this fraction of them is distinct."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Gp(Process):
    """The weights run function after function, and within a function level after level."""

    basis: Basis
    kind: str
    """The kernel and the basis in words."""
    automatic: frozenset[str]
    """Which of "m" and "c" the user left to us."""

    @property
    def size(self) -> int:
        return self.basis.size * len(self.levels)

    def design_at(self, points: Points) -> Array:
        design = self.basis.design(points.x)
        if isinstance(self.by, Numeric):
            return design * points.gain[:, None]
        if len(self.levels) == 1:
            return design
        spread = np.zeros((len(design), self.basis.size, len(self.levels)))
        spread[np.arange(len(design)), :, points.level] = design
        return spread.reshape(len(design), -1)

    def prior(self, values: Values) -> WeightPrior:
        scales = [
            sd * np.exp(self.basis.log_scale(lengthscale))
            for sd, lengthscale in zip(*self.by_level(values), strict=True)
        ]
        return WeightPrior.independent(np.transpose(scales).ravel())

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        points, weights = self.locate(frame), self.weights(draws)
        self._check_range(points, frame.index)
        return lambda rows: weights @ self.design_at(points.take(rows)).T

    def state(self) -> dict[str, Any]:
        return self.basis.state()

    def restored(self, state: Mapping[str, Any]) -> Self:
        return replace(self, basis=self.basis.restored(state))

    def stan(self, names: Names, frame: pd.DataFrame | None) -> TermCode:
        v = names.scope(self.label)
        basis = self.basis.stan(v, with_design=frame is not None)
        has_levels = isinstance(self.by, Factor)
        size = f"{v.M} * {v.levels}" if has_levels else v.M
        data: dict[str, Any] = {v.levels: len(self.levels)} if has_levels else {}
        weights = names[self.stored.name]
        effect = f"{v.basis} * {weights}"
        if frame is not None:
            points = self.locate(frame)
            x = self.basis.stan_inputs(points.x)
            distinct, position = distinct_rows(x)
            if has_levels or len(distinct) <= _WORTH_SHARING * len(x):
                x = distinct
                data |= {v.N: len(x), v.row: points.level * len(x) + position + 1}
                if has_levels:
                    effect = f"to_vector({v.basis} * to_matrix({weights}, {v.M}, {v.levels}, 0))"
                effect = f"{effect}[{v.row}]" if has_levels else f"({effect})[{v.row}]"
            if isinstance(self.by, Numeric):
                data[v.by] = points.gain
                effect = f"{v.by} .* {effect if v.row in data else f'({effect})'}"
            check_design_size(len(x), self.basis.size)
            data[v.x] = x
        title = render("title", title=comment(f"{self.label}: {self.kind} of {self._subject()}"))
        own = render(
            "terms/gp",
            data,
            v=v,
            declared=data,
            D=len(self.inputs),
            design=basis.design,
            scale=basis.scale.format(**self._stan_hyperparameters(names)),
        )
        return TermCode(
            joined([title, basis.fragment, own]),
            size,
            weights,
            effect,
            matrix=v.basis if v.x in data and not data.keys() & {v.row, v.by} else None,
            scale=v.scale,
            from_standard=f"{v.scale} .* {{z}}",
        )

    def describe(self) -> str:
        return f"{self.kind} of {self._subject()}; {self._basis_text()}"

    def _basis_text(self) -> str:
        if not self.automatic:
            return str(self.basis)
        given = [
            f"{name} = {node.text}"
            for name, node in self.call.kwargs.items()
            if name in ("m", "k", "c")
        ]
        return "; ".join(
            [*given, f"{' and '.join(sorted(self.automatic, reverse=True))} automatic"]
        )

    def _check_range(self, points: Points, index: pd.Index) -> None:
        """Refuse rows beyond the box, where the sines reflect; warn of those beyond the domain."""
        distance = np.abs(points.x) * (points.gain != 0)[:, None]
        for d, reach in enumerate(self.basis.reach):
            if (outside := distance[:, d] > reach * _ROUNDING).any():
                raise DataError(
                    f"{self.label} is only defined for {self._range(d, reach)}, and "
                    f"{describe_rows(index, outside)} of the new data lie beyond. Fit again with "
                    "a domain= that covers them."
                )
        for d, half_range in enumerate(self.half_range):
            outside = distance[:, d] > half_range * _ROUNDING
            if np.isfinite(self.basis.reach[d]) and outside.any():
                warn(
                    f"{self.label} is accurate for {self._range(d, half_range)}, and "
                    f"{describe_rows(index, outside)} of the new data lie beyond, where the "
                    "approximation shrinks to zero. Fit again with a domain= that covers them.",
                    AdequacyWarning,
                )

    def _range(self, d: int, distance: float) -> str:
        part = self.inputs[d]
        low, high = (spell_input(part, self.centre[d] + side * distance) for side in (-1, 1))
        return f"{part.name} from {low} to {high}"


def spell_input(part: Numeric, value: float) -> str:
    """A value of an input as its user would write it."""
    if not part.is_date or abs(value) > 2e6:
        return f"{value:.10g}"
    return str(np.datetime64(round(value * 86400), "s")).removesuffix("T00:00:00")
