"""The likelihood of serial errors in Stan: row by row, or through sums of lagged products."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from hsgp_stan.inference.likelihood.moments import centred_response
from hsgp_stan.inference.strategies.arrangement import Arrangement, Form, size
from hsgp_stan.inference.strategies.likelihoods import Codes, offset_data, packing, predictor_sums
from hsgp_stan.spec import Spec
from hsgp_stan.stan.fragments import Fragment, render
from hsgp_stan.stan.names import Names, comment
from hsgp_stan.stan.program import joined, stacked
from hsgp_stan.support.algebra.products import dense
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms.serial.errors import SerialErrors

MOST_LAGGED_ENTRIES = 5_000_000
"""The most numbers in the sums of lagged products, which take ten seconds to hand to Stan."""


def lagged_entries(spec: Spec) -> int:
    """Returns how many numbers the sums of lagged products have."""
    assert spec.errors is not None
    series = spec.errors.series
    members = 1 + np.sum(series.neighbours[series.patterns[0]] >= 0, axis=1)
    return int(np.sum(members * (members + 1) // 2)) * (size(spec.terms) + 1) ** 2


def with_serial_errors(arrangement: Arrangement, codes: Codes, names: Names) -> Fragment:
    """Writes a normal likelihood whose errors follow an autoregression."""
    spec, errors = arrangement.spec, arrangement.spec.errors
    assert errors is not None
    v, frame = names.scope(errors.label), errors.rows
    code = errors.series.stan(names, v)
    title = render("title", title=comment(f"{errors.label}: {errors.describe().split(';')[0]}"))
    if arrangement.form is Form.STATISTICS:
        first, second, products = zip(*_lagged_products(spec, errors), strict=True)
        data: dict[str, Any] = {"M_integrated": size(spec.terms), "lagged_pairs": len(first)}
        data |= {"lagged_first": np.array(first) + 1, "lagged_second": np.array(second) + 1}
        data |= {
            "lagged_products": np.transpose(products),
            "pattern_rows": np.bincount(code.pattern) * 1.0,
        }
        scale = stacked([str(codes[term].scale) for term in spec.terms])
        context = {"parts": packing(spec.terms, codes), "scale": scale, "found": code.by_pattern(v)}
        own = render("strategies/lagged", data, v=v, **context)
        return joined([title, code.declared(v, has_rows=False), code.fragment, own])
    offsets, y = (
        offset_data(spec, names, frame),
        spec.likelihood.normal_response(spec.response.outcome(frame)),
    )
    sums = render(
        "strategies/predictors",
        offsets,
        offsets=list(offsets),
        sums=predictor_sums(spec, codes, names),
    )
    own = render(
        "strategies/serial_rows",
        {"y": y, v.order: errors.row_of_site + 1},
        v=v,
        arguments=code.arguments(v, "rep_vector(sigma, N)"),
    )
    return joined([title, code.declared(v), code.fragment, sums, own])


def _lagged_products(spec: Spec, errors: SerialErrors) -> Iterator[tuple[int, int, Array]]:
    """Yields Σ zₐ z_bᵀ with its transpose for each pair of a pattern's members, for z = [Φ, y].

    Each comes with the places of a and b in the matrix of all patterns' members, column by column.
    """
    frame, (firsts, pattern) = errors.rows, errors.series.patterns
    columns = [dense(term.design(frame)) for term in spec.terms]
    z = np.column_stack([*columns, centred_response(spec, frame)[0]])[errors.row_of_site]
    members = np.column_stack([errors.series.neighbours, np.arange(len(z))])
    for at, first in enumerate(firsts):
        own = members[pattern == at]
        for a, b in combinations_with_replacement(np.flatnonzero(members[first] >= 0).tolist(), 2):
            product = z[own[:, a]].T @ z[own[:, b]]
            yield (
                a * len(firsts) + at,
                b * len(firsts) + at,
                ((product + product.T) / (1 + (a == b))).ravel(),
            )
