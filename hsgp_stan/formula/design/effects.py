"""Linear terms as sparse columns."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.errors import DataError
from hsgp_stan.formula import Node, Terms
from hsgp_stan.formula.design.contrasts import cells_with_columns
from hsgp_stan.formula.design.expressions import require_finite
from hsgp_stan.formula.design.factors import Factor
from hsgp_stan.formula.design.summary import Moments, refuse_overflow
from hsgp_stan.formula.design.survey import Survey
from hsgp_stan.formula.design.variables import Numeric, bind_variable, combine_factors
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True)
class Product:
    """The product of some numbers, within each level of a factor if there is one."""

    name: str
    numbers: tuple[Numeric, ...]
    factor: Factor | None

    def values(self, frame: pd.DataFrame) -> Array:
        """Returns the product of the numbers in each row."""
        product = np.ones(len(frame))
        with np.errstate(all="ignore"):
            for number in self.numbers:
                product *= number.evaluate(frame)
        return require_finite(product, frame, self.name) if len(self.numbers) > 1 else product

    def cells(self, frame: pd.DataFrame) -> Array:
        """Returns the position of each row's cell among the levels of the factor."""
        return self.factor.codes(frame) if self.factor else np.zeros(len(frame), dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Effect:
    """One linear term: some columns, with at most one entry in any row."""

    variables: tuple[Numeric | Factor, ...]
    product: Product
    kept: Array
    """For each cell of the product, whether it has a column."""
    mean: Array
    sd: Array

    @property
    def name(self) -> str:
        return self.product.name

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The level of each column, or None for a term without factors."""
        factor = self.product.factor
        return tuple(compress(factor.levels, self.kept)) if factor else None

    @property
    def width(self) -> int:
        return len(self.mean)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for part in self.variables for name in part.columns))

    def entries(self, frame: pd.DataFrame) -> tuple[Array, Array]:
        """Returns each row's column and value; both are 0 in a row at a reference level."""
        cells = self.product.cells(frame)
        column_of_cell = np.where(self.kept, np.cumsum(self.kept) - 1, 0)
        return column_of_cell[cells], np.where(self.kept[cells], self.product.values(frame), 0.0)


@dataclass(frozen=True)
class LinearDesign:
    """Linear terms side by side, without the intercept."""

    effects: tuple[Effect, ...]

    @property
    def width(self) -> int:
        return sum(effect.width for effect in self.effects)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for effect in self.effects for name in effect.columns))

    def matrix(self, frame: pd.DataFrame) -> sparse.csr_array:
        """Builds the design matrix of these rows."""
        n_rows, n_effects = len(frame), len(self.effects)
        columns = np.empty((n_rows, n_effects), dtype=np.intp)
        values = np.empty((n_rows, n_effects))
        start = 0
        for position, effect in enumerate(self.effects):
            column, values[:, position] = effect.entries(frame)
            columns[:, position] = start + column
            start += effect.width
        row_starts = np.arange(n_rows + 1) * n_effects
        matrix = sparse.csr_array((values.ravel(), columns.ravel(), row_starts), (n_rows, start))
        matrix.eliminate_zeros()
        return matrix


def bind_design(terms: Terms, survey: Survey, *, every_level: bool = False) -> LinearDesign:
    """Bind the interactions of `terms`, in treatment contrasts or with a column for every level."""
    nodes = dict.fromkeys(node for interaction in terms.interactions for node in interaction)
    bound = {node: _varying(node, survey) for node in nodes}
    # The factors of the terms so far, filed under the numeric variables that they multiply.
    earlier: defaultdict[frozenset[Node], list[set[Node]]] = defaultdict(list)
    if terms.intercept:
        earlier[frozenset()].append(set())
    effects = []
    for interaction in terms.interactions:
        variables = [bound[node] for node in interaction]
        # g and C(g) are one factor.
        factors = [part.parts[0].node for part in variables if isinstance(part, Factor)]
        rivals = earlier[frozenset(part.node for part in variables if isinstance(part, Numeric))]
        margins = {
            frozenset(position for position, node in enumerate(factors) if node in rival)
            for rival in ([] if every_level else rivals)
        }
        effects.append(_effect(interaction, variables, margins, survey))
        rivals.append(set(factors))
    return LinearDesign(tuple(effect for effect in effects if effect.width))


def _varying(node: Node, survey: Survey) -> Numeric | Factor:
    variable = bind_variable(node, survey)
    if isinstance(variable, Factor) and len(variable.levels) == 1:
        fault = f"has the one level {variable.levels[0]!r}"
    elif isinstance(variable, Numeric) and variable.summary.low == variable.summary.high:
        fault = "has the same value in every row"
    else:
        return variable
    message = f"{variable.name} {fault}, so its effect cannot be estimated. Leave it out."
    raise node.error(message, DataError)


def _effect(
    nodes: Sequence[Node],
    variables: Sequence[Numeric | Factor],
    margins: Collection[frozenset[int]],
    survey: Survey,
) -> Effect:
    numbers = tuple(part for part in variables if isinstance(part, Numeric))
    factors = [part for part in variables if isinstance(part, Factor)]
    factor = combine_factors(factors, survey) if factors else None
    product = Product(":".join(part.name for part in variables), numbers, factor)
    reference = tuple(part.levels[0] for part in factors)
    kept = np.array(cells_with_columns(factor.cells if factor else [()], reference, margins))
    if factor is None and len(numbers) == 1:
        moments = {"mean": [numbers[0].summary.mean], "sd": [numbers[0].summary.sd]}
    else:
        question = ("cell_moments", *(node.code for node in nodes))
        summarise = partial(_moments, product, len(kept))
        moments = survey.ask(
            question, summarise, Moments.merge, partial(_mean_and_sd, product.name)
        )
    mean, sd = np.array(moments["mean"])[kept], np.array(moments["sd"])[kept]
    return Effect(tuple(variables), product, kept, mean, sd)


def _moments(product: Product, n_cells: int, frame: pd.DataFrame) -> Moments:
    """Returns the moments of each cell's column, which is zero in the rows of other cells."""
    inside = Moments.by_group(product.values(frame), product.cells(frame), n_cells)
    zeros = np.zeros(n_cells)
    return inside.merge(Moments(len(frame) - inside.count, zeros, zeros))


def _mean_and_sd(name: str, moments: Moments) -> dict[str, list[float]]:
    refuse_overflow(name, moments.sd)
    return {"mean": moments.mean.tolist(), "sd": moments.sd.tolist()}


def variables_in(effects: Iterable[Effect]) -> tuple[Numeric | Factor, ...]:
    """Returns the numbers and factors of these effects.

    The factors of an interaction count as one, whose levels are the cells that occur.
    """
    products = [effect.product for effect in effects]
    numbers = (number for product in products for number in product.numbers)
    return (*numbers, *(product.factor for product in products if product.factor))
