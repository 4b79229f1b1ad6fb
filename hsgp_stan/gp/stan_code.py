"""A Gaussian process in a basis, as Stan code."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.formula.design import Factor, Numeric
from hsgp_stan.gp.basis import Basis
from hsgp_stan.gp.process import Points, Process, distinct_rows
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Names, Scope, comment
from hsgp_stan.stan.program import joined
from hsgp_stan.support.limits import check_design_size
from hsgp_stan.terms.term import TermCode

_WORTH_SHARING = 0.8
"""Rows share their basis rows when at most this fraction of them is distinct."""


class _RowCode(NamedTuple):
    """How the rows reach Stan. `effect` and `matrix` are as in `TermCode`."""

    data: dict[str, Any]
    effect: str = ""
    matrix: str | None = None


def gp_code(
    term: Process, basis: Basis, title: str, names: Names, frame: pd.DataFrame | None
) -> TermCode:
    """Writes the Stan code of a process in a basis; without a frame, of its prior alone."""
    v, weights = names.scope(term.label), names[term.stored.name]
    code = basis.stan(v, with_design=frame is not None)
    has_levels = isinstance(term.by, Factor)
    size = f"{v.M} * {v.levels}" if has_levels else v.M
    rows = _RowCode({})
    if frame is not None:
        points = term.locate(frame)
        if term.block:
            rows = _indexed_rows(basis, points, v, weights)
        elif isinstance(term.design_at(points.take(slice(1))), sparse.csr_array):
            rows = _sparse_rows(sparse.csr_array(term.design_at(points)), v, size, weights)
        else:
            rows = _dense_rows(term, basis, points, v, weights, is_built=code.design is not None)
    data = rows.data | ({v.levels: len(term.levels)} if has_levels else {})

    scale = root = None
    if basis.has_independent_weights:
        scale = code.prior.format(**term.stan_hyperparameters(names))
    else:
        root = _root(term, code.prior, names)
        if has_levels:
            data[v.places] = np.arange(term.size).reshape(basis.size, -1).T + 1
    own = render(
        "terms/gp",
        data,
        v=v,
        declared=data,
        D=len(term.inputs),
        design=code.design,
        scale=scale,
        is_indexed=bool(term.block),
    )
    scales = f"to_vector(rep_matrix({v.scale}', {v.levels}))" if term.block else v.scale
    return TermCode(
        joined([render("title", title=comment(title)), code.fragment, own]),
        size,
        weights,
        rows.effect,
        matrix=rows.matrix,
        scale=scale and scales,
        level_scale=v.scale if term.block else None,
        root=root,
        from_standard=f"{scales} .* {{z}}" if root is None else f"{_escaped(root)} * {{z}}",
    )


def _dense_rows(
    term: Process, basis: Basis, points: Points, v: Scope, weights: str, is_built: bool
) -> _RowCode:
    """Returns the data and the effect for a dense design, in which equal rows may be shared.

    `is_built` says whether Stan builds the design from the inputs.
    """
    has_levels = isinstance(term.by, Factor)
    data: dict[str, Any] = {}
    effect = f"{v.basis} * {weights}"
    x, is_used = basis.stan_inputs(points.x), points.gain != 0
    # A row that `by` switches off can borrow any other's basis row.
    x = np.where(is_used[:, None], x, x[np.argmax(is_used)])
    distinct, position = distinct_rows(x)
    if has_levels or len(distinct) <= _WORTH_SHARING * len(x):
        x = distinct
        data |= {v.N: len(x), v.row: points.level * len(x) + position + 1}
        if has_levels:
            effect = f"to_vector({v.basis} * to_matrix({weights}, {v.M}, {v.levels}, 0))"
        effect = f"{effect}[{v.row}]" if has_levels else f"({effect})[{v.row}]"
    if isinstance(term.by, Numeric):
        data[v.by] = points.gain
        effect = f"{v.by} .* {effect if v.row in data else f'({effect})'}"
    check_design_size(len(x), basis.size)
    design = {v.x: x} if is_built else {v.basis: basis.design(x)}
    return _RowCode(data | design, effect, None if data else v.basis)


def _indexed_rows(basis: Basis, points: Points, v: Scope, weights: str) -> _RowCode:
    """Returns the data and the effect for many levels, at a cost that is linear in them."""
    check_design_size(len(points.x), basis.size)
    by_row = f"to_matrix({weights}, {v.levels}, {v.M})[{v.level}]"
    data = {v.x: basis.stan_inputs(points.x), v.level: points.level + 1}
    return _RowCode(data, f"({v.basis} .* {by_row}) * ones_vector({v.M})")


def _sparse_rows(design: sparse.csr_array, v: Scope, size: str, weights: str) -> _RowCode:
    parts = {v.values: design.data, v.columns: design.indices + 1, v.starts: design.indptr + 1}
    effect = f"csr_matrix_times_vector(N, {size}, {', '.join(parts)}, {weights})"
    return _RowCode({v.entries: design.nnz, **parts}, effect)


def _root(term: Process, prior: str, names: Names) -> str:
    """Returns the root of the weights' prior covariance as a Stan expression.

    A transformed parameter would be written out with every draw.
    """
    levels = (str(level + 1) for level in range(len(term.levels)))
    roots = [prior.format(**term.stan_hyperparameters(names, level)) for level in levels]
    if not isinstance(term.by, Factor):
        return roots[0]
    v, listed = names.scope(term.label), ",\n    ".join(roots)
    each = f"rep_array({roots[0]}, {v.levels})" if term.shares_levels else f"{{\n    {listed}}}"
    return f"interleaved({v.places}, {each})"


def _escaped(expression: str) -> str:
    return expression.replace("{", "{{").replace("}", "}}")
