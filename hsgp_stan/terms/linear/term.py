"""The intercept and the linear coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import accumulate, groupby
from textwrap import fill
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import qr, solve_triangular

from hsgp_stan.formula.design import Effect, Factor, LinearDesign, Numeric
from hsgp_stan.formula.design.effects import variables_in
from hsgp_stan.stan.fragments import Fragment, render
from hsgp_stan.stan.names import Names, comment
from hsgp_stan.stan.program import joined, stacked
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.limits import check_design_size
from hsgp_stan.terms.priors import Parameter, Prior
from hsgp_stan.terms.term import Component, RowDraws, Term, TermCode
from hsgp_stan.terms.weight_prior import WeightPrior


@dataclass(frozen=True, eq=False)
class Coefficient(Component):
    """The coefficients of one effect, or the intercept if there is no effect."""

    label: str
    predictor: str
    parameter: Parameter
    effect: Effect | None
    centring: Mapping[str, Array] = field(default_factory=dict)
    """What is added to centre it, as in `Parameter.centring`."""

    @property
    def columns(self) -> tuple[str, ...]:
        return self.effect.columns if self.effect else ()

    @property
    def variables(self) -> tuple[Numeric | Factor, ...]:
        return variables_in([self.effect] if self.effect else [])

    @property
    def coefficient(self) -> Parameter:
        return self.parameter

    @property
    def width(self) -> int:
        return self.effect.width if self.effect else 1

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        coefficients = draws[self.parameter.name].reshape(-1, self.width)
        if self.effect is None:
            return lambda rows: coefficients
        column, value = self.effect.entries(frame)
        return lambda rows: coefficients[:, column[rows]] * value[rows]


@dataclass(frozen=True, eq=False, kw_only=True)
class Linear(Term):
    """The term of the intercept and the linear coefficients.

    The columns are centred if the intercept, which comes first, is among the coefficients, or
    if thresholds stand in for it. The centred coefficients are c = (Intercept + means · b, C b),
    where C moves the margins of interactions to the means. Where all priors are normal,
    c = mean + rotation · weights for independent weights, which a strategy can integrate out or
    whiten. Otherwise the coefficients are hyperparameters, and c = mean + weights.
    """

    coefficients: tuple[Coefficient, ...]
    is_normal: bool
    is_written_out: bool = False
    """Whether the program uses only the effect, and never the weights."""
    centres_thresholds: bool = False
    """Whether its columns' means are left to the thresholds of an ordinal family."""

    @property
    def columns(self) -> tuple[str, ...]:
        return self._design.columns

    @cached_property
    def size(self) -> int:
        return sum(coefficient.width for coefficient in self.coefficients)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(
            replace(c.parameter, centring=tuple(c.centring.items()))
            if c.parameter.is_unbounded
            else c.parameter
            for c in self.coefficients
        )

    @cached_property
    def hyperparameters(self) -> tuple[Parameter, ...]:
        if self.is_normal:
            return ()
        # A coefficient that is sampled centred is worked out from others, so it follows them.
        by_name = {p.name: p for p in self.parameters}
        order = TopologicalSorter[str](dict.fromkeys(by_name, ()))
        for p in self.parameters:
            order.add(p.name, *dict(p.centring))
        return tuple(by_name[name] for name in order.static_order())

    @property
    def column_means(self) -> dict[str, Array]:
        slopes = ((c.parameter, c.effect) for c in self.coefficients)
        return {p.name: effect.mean.reshape(p.shape) for p, effect in slopes if effect}

    @property
    def stored(self) -> None:
        return None

    @property
    def is_random(self) -> bool:
        return self.is_normal

    @property
    def has_independent_weights(self) -> bool:
        return self.is_normal

    @property
    def components(self) -> tuple[Component, ...]:
        return self.coefficients

    def design(self, frame: pd.DataFrame) -> Array:
        return self._centred_columns(frame) @ self._rotation

    def baseline(self, frame: pd.DataFrame) -> Array | float:
        if self._mean[int(self._has_intercept) :].any():
            return self._centred_columns(frame) @ self._mean
        return self._mean[0]

    def prior(self, values: Values) -> WeightPrior:
        if self.is_normal:
            return WeightPrior.independent(self._normal_form[1])
        raw = np.concatenate([np.ravel(values[c.parameter.name]) for c in self.coefficients])
        return WeightPrior(np.zeros((self.size, 1, 1)), self._centring @ raw - self._mean)

    def publish(self, weights: Array) -> dict[str, Array]:
        centred = self._mean + weights @ self._rotation.T
        raw = (centred.reshape(-1, self.size) @ self._uncentring.T).reshape(centred.shape)
        parts = np.split(raw, np.cumsum([c.width for c in self.coefficients])[:-1], axis=-1)
        return {
            c.parameter.name: part.reshape(raw.shape[:-1] + c.parameter.shape)
            for c, part in zip(self.coefficients, parts, strict=True)
        }

    def weights(self, draws: Values) -> Array:
        raw = np.hstack([draws[c.parameter.name].reshape(-1, c.width) for c in self.coefficients])
        return solve_triangular(
            self._rotation, (raw @ self._centring.T - self._mean).T, lower=True
        ).T

    def centred_for_thresholds(self) -> Self:
        return replace(self, centres_thresholds=True)

    def as_hyperparameters(self) -> Self:
        return replace(self, is_normal=False)

    def written_out(self) -> Self:
        return replace(self, is_normal=False, is_written_out=True)

    def stan(self, names: Names, frame: pd.DataFrame | None) -> TermCode:
        v = names.scope(self.label)
        alone = self._has_intercept and self.size == 1
        data: dict[str, object] = {v.K: self.size}
        if frame is not None and not alone:
            check_design_size(len(frame), self.size)
            data[v.X] = self._centred_columns(frame)
        if self.centres_thresholds or (self._has_intercept and not alone):
            data[v.means] = self._means[int(self._has_intercept) :]
        if self._has_margins and self.is_normal:
            data[v.uncentering] = _inverse(self._margins).toarray()
        elif self._has_margins:
            data[v.centering] = self._margins.toarray()
        if not self.is_written_out:
            data[v.origin] = self._mean
        if self.is_normal:
            data |= {v.rotation: self._rotation, v.scale: self._normal_form[1]}

        parts = [
            (names[c.parameter.name], [axis.size_in(names) for axis in c.parameter.axes])
            for c in self.coefficients
        ]
        slopes = parts[int(self._has_intercept) :]
        intercept = self.parameters[0]
        context = {
            "v": v,
            "declared": data,
            "title": comment(self.describe()),
            "intercept": parts[0][0] if self._has_intercept else None,
            "sampled": intercept.sampled_as(names) if intercept.centring else None,
            "slopes": slopes,
            "packed": stacked(_as_vectors(slopes)) if slopes else None,
        }
        level = f"dot_product({v.means}, {v.coefficients})" if self.centres_thresholds else None
        if not self.is_normal:
            centred = v.centered if self._has_margins else v.coefficients
            effect = parts[0][0] if alone else f"{v.X} * {centred}"
            margins = [p for p in self.hyperparameters if p.centring]
            margins = [p for p in margins if not (self._has_intercept and p is intercept)]
            code = joined(
                [
                    *(self._uncentred(p, names) for p in margins),
                    render("terms/linear_sampled", data, **context),
                ]
            )
            return TermCode(code, v.K, f"{centred} - {v.origin}", effect, alone, level=level)
        if alone:
            effect = f"{v.origin}[1] + {v.weights}[1]"
        else:
            effect = f"{v.X} * ({v.origin} + {v.rotation} * {v.weights})"
        return TermCode(
            render("terms/linear_normal", data, **context),
            v.K,
            v.weights,
            effect,
            alone,
            scale=v.scale,
            level=level,
            closing=render("terms/linear_coefficients", **context),
        )

    def describe(self) -> str:
        return "linear: " + " + ".join(coefficient.label for coefficient in self.coefficients)

    def _uncentred(self, own: Parameter, names: Names) -> Fragment:
        """Writes a slope that is sampled centred in terms of the others."""
        sizes = {p.name: [axis.size_in(names) for axis in p.axes] for p in self.parameters}
        links = [(names.private(own.name, f"by_{name}"), name, m) for name, m in own.centring]
        return render(
            "terms/linear_margin",
            {identifier: matrix.T for identifier, _, matrix in links},
            name=names[own.name],
            sampled=own.sampled_as(names),
            sizes=sizes[own.name],
            links=[(identifier, names[name], sizes[name]) for identifier, name, _ in links],
        )

    @cached_property
    def _has_margins(self) -> bool:
        return any(c.effect and c.centring for c in self.coefficients)

    @property
    def _has_intercept(self) -> bool:
        return self.coefficients[0].effect is None

    @cached_property
    def _design(self) -> LinearDesign:
        return LinearDesign(tuple(c.effect for c in self.coefficients if c.effect))

    @cached_property
    def _means(self) -> Array:
        """The mean that centring takes from each column."""
        if not (self._has_intercept or self.centres_thresholds):
            return np.zeros(self.size)
        return self._by_column([c.effect.mean if c.effect else 0 for c in self.coefficients])

    @cached_property
    def _centring(self) -> sparse.csr_array:
        """The matrix that turns the reported coefficients into the centred ones."""
        return self._centring_of(self.coefficients)

    @cached_property
    def _uncentring(self) -> sparse.csr_array:
        return _inverse(self._centring)

    @cached_property
    def _margins(self) -> sparse.csr_array:
        """The same matrix for the slopes alone, which leaves the intercept as it is."""
        return self._centring_of([c for c in self.coefficients if c.effect])

    @cached_property
    def _from_priors(self) -> sparse.csr_array:
        """The matrix that turns what the priors are on into the centred coefficients."""
        on = self._centring_of([c for c in self.coefficients if c.parameter.has_centred_prior])
        return sparse.eye_array(self.size, format="csr") + (self._centring - on) @ _inverse(on)

    def _centring_of(self, centred: Sequence[Coefficient]) -> sparse.csr_array:
        """Returns the matrix that centres these coefficients, and keeps the others."""
        ends = accumulate(c.width for c in self.coefficients)
        places = {
            c.parameter.name: slice(end - c.width, end)
            for c, end in zip(self.coefficients, ends, strict=True)
        }
        matrix = np.eye(self.size)
        for c in centred:
            for name, link in c.centring.items():
                matrix[places[c.parameter.name], places[name]] = link.reshape(-1, c.width).T
        return sparse.csr_array(matrix)

    @cached_property
    def _mean(self) -> Array:
        if self.is_normal:
            return self._from_priors @ self._normal_argument(0)
        return self._by_column([c.parameter.typical for c in self.coefficients])

    @cached_property
    def _rotation(self) -> Array:
        return self._normal_form[0] if self.is_normal else np.eye(self.size)

    @cached_property
    def _normal_form(self) -> tuple[Array, Array]:
        """The Cholesky factor of the prior of c, split into a rotation and a scale.

        QR finds it without squaring, which matters when a column's mean dwarfs its sd. The
        rotation's diagonal gives each design column a size near one.
        """
        factor = qr((self._from_priors.toarray() * self._normal_argument(1)).T, mode="r")[0].T
        units = self._by_column([c.parameter.spread for c in self.coefficients])
        diagonal = units / units[0] if self._has_intercept else units / units.max()
        scale = np.abs(np.diag(factor)) / diagonal
        return factor * np.sign(np.diag(factor)) / scale, scale

    def _normal_argument(self, position: int) -> Array:
        priors = [c.parameter.prior for c in self.coefficients]
        return self._by_column([p.arguments[position] for p in priors if isinstance(p, Prior)])

    def _by_column(self, entries: list) -> Array:
        pairs = zip(entries, self.coefficients, strict=True)
        return np.concatenate([np.broadcast_to(entry, c.width) for entry, c in pairs]).astype(float)

    def _centred_columns(self, frame: pd.DataFrame) -> Array:
        columns = np.zeros((len(frame), self.size))
        start = int(self._has_intercept)
        columns[:, :start] = 1
        for effect in self._design.effects:
            column, value = effect.entries(frame)
            columns[np.arange(len(frame)), start + column] = value
            start += effect.width
        columns -= self._means
        return columns @ _inverse(self._margins) if self._has_margins else columns


def _inverse(centring: sparse.csr_array) -> sparse.csr_array:
    """Inverts I + N as I - N + N² - ..., which ends since no coefficient is added to itself.

    Unlike elimination it divides by nothing, so huge means cost no digits.
    """
    total = power = sparse.eye_array(centring.shape[0], format="csr")
    step = total - centring
    while (power := power @ step).nnz:
        total = total + power
    return total


def _as_vectors(parts: list[tuple[str, list[str]]]) -> list[str]:
    """Writes names with their sizes as Stan vectors, joining each run of reals into one."""
    vectors: list[str] = []
    for is_vector, run in groupby(parts, key=lambda part: bool(part[1])):
        names = [name for name, _ in run]
        literal = fill(f"[{', '.join(names)}]'", 80, subsequent_indent="    ")
        vectors += names if is_vector else [literal]
    return vectors
