"""The ways to write the likelihood in Stan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.families import Glm
from hsgp_stan.families.auxiliary import parameter_of
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.likelihood.marginal import NormalMarginal
from hsgp_stan.inference.likelihood.moments import centred_response
from hsgp_stan.inference.likelihood.working import ExactStandIn
from hsgp_stan.inference.linear.information import Information
from hsgp_stan.inference.strategies.arrangement import Arrangement, Form, size
from hsgp_stan.inference.strategies.by_level import level_data, level_positions
from hsgp_stan.spec import Spec
from hsgp_stan.stan.fragments import Fragment, render
from hsgp_stan.stan.names import Names
from hsgp_stan.stan.program import joined, stacked
from hsgp_stan.support.algebra.products import dense
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.limits import check_design_size
from hsgp_stan.terms import Term, TermCode

Codes: TypeAlias = Mapping[Term, TermCode]

_SPARSE = 0.05
"""The share of non-zeros below which a product is faster entry by entry."""


@dataclass(frozen=True)
class Segment:
    """A term's place in a vector that holds the weights of several."""

    code: TermCode
    start: str


@dataclass(frozen=True)
class Sum:
    """The Stan expressions that add up to a predictor."""

    addends: tuple[str, ...]
    is_scalar: bool


_NOTHING = Sum(("0",), is_scalar=True)


def packing(terms: Sequence[Term], codes: Codes) -> list[Segment]:
    """Returns where each term starts in a Stan vector that holds the weights of them all."""
    sizes = [codes[term].size for term in terms]
    return [Segment(codes[term], " + ".join(["1", *sizes[:i]])) for i, term in enumerate(terms)]


def pairs(prefix: str, order: int) -> dict[str, Any]:
    """Returns the data of the macro `pairs`, which index each entry of a symmetric matrix once."""
    first, second = np.triu_indices(order)
    pair = np.empty((order, order), dtype=int)
    pair[first, second] = pair[second, first] = np.arange(len(first)) + 1
    parts = {"pairs": len(first), "first": first + 1, "second": second + 1, "entry": pair.ravel()}
    return {f"{prefix}_{name}": part for name, part in parts.items()}


def by_rows(spec: Spec, codes: Codes, names: Names, frame: pd.DataFrame) -> list[Fragment]:
    """Writes the likelihood row by row: the predictors' sums, then the family's own statements."""
    outcome, modelled = spec.response.outcome(frame), spec.predictors[1:]
    terms = [term for term in spec.terms if term.predictor == "mu" and codes[term].matrix]
    widest = max(terms, key=lambda term: term.size, default=None)
    if not spec.likelihood.accepts_glm(outcome, modelled):
        widest = None
    sums = predictor_sums(
        spec, {term: code for term, code in codes.items() if term is not widest}, names
    )
    glm = None
    if widest:
        code = codes[widest]
        glm = Glm(str(code.matrix), " + ".join(sums.pop("mu").addends), code.weights)
    data = offset_data(spec, names, frame)
    predictors = render("strategies/predictors", data, offsets=list(data), sums=sums)
    return [joined([predictors, spec.likelihood.stan(outcome, modelled, glm)])]


def by_statistics(arrangement: Arrangement, codes: Codes, pilot: Pilot) -> Fragment:
    """Writes a normal likelihood through its sufficient statistics, so that Stan sees no rows."""
    assert isinstance(pilot.marginal, NormalMarginal)
    statistics = pilot.marginal.statistics
    data = {"N_weighted": statistics.count, "y_squared": statistics.sum_of_squares}
    return _quadratic(arrangement, codes, pilot, statistics.gram, statistics.projection, data)


def by_stand_in(arrangement: Arrangement, codes: Codes, names: Names, pilot: Pilot) -> Fragment:
    """Writes the normal stand-in for a likelihood, as statistics with a known noise of 1."""
    assert isinstance(pilot.marginal, ExactStandIn)
    stand_in, declared = pilot.marginal.stand_in, pilot.spec.likelihood.family.auxiliary
    data: dict[str, Any] = {}
    linked = [
        declared[name].stan_linked(key, names[name])
        for key in stand_in.centre
        for name in [parameter_of(key)]
    ]
    if linked:
        data |= {"K_family": len(linked), "family_center": np.array([*stand_in.centre.values()])}
        data |= {"family_slope": stand_in.slope, "family_curvature": stand_in.curvature}
        for name, terms in (
            ("integrated", arrangement.integrated),
            ("sampled", arrangement.sampled),
        ):
            if terms:
                data[f"{name}_by_family"] = stand_in.cross[:, pilot.layout.positions(terms)].T
        if arrangement.by_level:
            by_weight = level_positions(pilot, arrangement.by_level).T.ravel()
            data["level_by_family"] = stand_in.cross[:, by_weight].T
    return _quadratic(arrangement, codes, pilot, stand_in.information, stand_in.shift, data, linked)


def _quadratic(
    arrangement: Arrangement,
    codes: Codes,
    pilot: Pilot,
    information: Information,
    projection: Array,
    data: dict[str, Any],
    linked: Sequence[str] = (),
) -> Fragment:
    """Writes a log likelihood that is quadratic in the weights, beside its own `data`.

    `linked` are the Stan expressions of the family's parameters that it is quadratic in too.
    """
    layout = pilot.layout
    integrated = layout.positions(arrangement.integrated)
    sampled = layout.positions(arrangement.sampled)
    if len(integrated):
        rows = information.rows(integrated)
        data |= {
            "M_integrated": len(integrated),
            "integrated_gram": rows[:, integrated],
            "integrated_y": projection[integrated],
        }
        if len(sampled):
            data["cross_gram"] = rows[:, sampled]
    if len(sampled):
        data |= {"M_beside": len(sampled), "sampled_y": projection[sampled]}
        gram = information.among(sampled)
        if gram.nnz < _SPARSE * len(sampled) ** 2 and len(sampled) > 100:
            data |= _entries(gram)
        else:
            data["sampled_gram"] = gram.toarray()
    if arrangement.by_level:
        data |= level_data(pilot, arrangement.by_level, information, projection, sampled)
    scales = [codes[t].scale or f"ones_vector({codes[t].size})" for t in arrangement.integrated]
    return render(
        "strategies/statistics",
        data,
        declared=data,
        is_stand_in=arrangement.form is Form.STAND_IN,
        linked=linked,
        parts=packing(arrangement.integrated, codes),
        levels=[codes[term] for term in arrangement.by_level],
        has_root=any(not term.has_independent_weights for term in arrangement.integrated),
        scale=stacked(scales) if scales else None,
        sampled=_sampled_weights(arrangement, codes),
    )


def by_covariance(
    arrangement: Arrangement, codes: Codes, names: Names, frame: pd.DataFrame
) -> Fragment:
    """Writes a normal likelihood through the n × n covariance of the rows.

    Rows are scaled by the roots of their weights, which leaves their noise the same.
    """
    y, weights = centred_response(arrangement.spec, frame)
    weights = np.ones(len(y)) if weights is None else weights
    gain = np.sqrt(weights)

    def design(terms: Sequence[Term]) -> np.ndarray:
        return gain[:, None] * np.hstack([dense(term.design(frame)) for term in terms])

    data: dict[str, Any] = {"y": gain * y, "N_weighted": float(weights.sum())}
    diagonal = [term for term in arrangement.integrated if term.has_independent_weights]
    if diagonal:
        data["integrated_design"] = design(diagonal)
        data["M_integrated"] = data["integrated_design"].shape[1]
    if arrangement.sampled:
        data["sampled_design"] = design(arrangement.sampled)
        data["M_beside"] = data["sampled_design"].shape[1]
    others = [(codes[t], names.scope(t.label)) for t in arrangement.integrated if t.is_exact]
    for term in arrangement.integrated:
        if term.is_exact:
            v, entries = names.scope(term.label), design([term])
            data |= {v.row: np.abs(entries).argmax(axis=1) + 1, v.gain: entries.sum(axis=1)}
            data[v.design] = entries
    return render(
        "strategies/covariance",
        data,
        parts=packing(diagonal, codes),
        others=others,
        scale=stacked([str(codes[term].scale) for term in diagonal]) if diagonal else None,
        sampled=_sampled_weights(arrangement, codes),
    )


def by_reweighting(
    arrangement: Arrangement, codes: Codes, names: Names, frame: pd.DataFrame
) -> Fragment:
    """Writes a normal likelihood whose sigma varies by row, through statistics summed in Stan.

    Given each row's sigma the model is normal, so weights of the mean can be integrated out.
    """
    spec, integrated = arrangement.spec, arrangement.integrated
    count, outcome = size(integrated), spec.response.outcome(frame)
    check_design_size(len(frame), count * (count + 1) // 2)
    y = spec.likelihood.normal_response(outcome)
    assert y is not None
    data: dict[str, Any] = {
        "y": y - sum(term.baseline(frame) for term in integrated),
        "M_integrated": count,
        "integrated_design": np.hstack([dense(term.design(frame)) for term in integrated]),
    }
    if outcome.weights is not None:
        data["weights"] = outcome.weights
    offsets = offset_data(spec, names, frame)
    sums = predictor_sums(spec, {term: codes[term] for term in arrangement.sampled}, names)
    return render(
        "strategies/reweighted",
        data | offsets | pairs("integrated", count),
        declared=data,
        offsets=list(offsets),
        sums={name: total for name, total in sums.items() if name != "mu" or total != _NOTHING},
        parts=packing(integrated, codes),
        scale=stacked([str(codes[term].scale) for term in integrated]),
    )


def predictor_sums(spec: Spec, codes: Codes, names: Names) -> dict[str, Sum]:
    """Returns each predictor's offsets and terms among `codes`, by its Stan variable's name."""
    sums = {}
    for predictor in spec.predictors:
        own = [code for term, code in codes.items() if term.predictor == predictor]
        known = [names.scope(o.label).values for o in spec.offsets if o.predictor == predictor]
        is_scalar = not known and all(code.is_scalar for code in own)
        addends = (*(code.effect for code in own), *known)
        local = spec.likelihood.family.stan_predictor(predictor)
        sums[local] = Sum(addends, is_scalar) if addends else _NOTHING
    return sums


def offset_data(spec: Spec, names: Names, frame: pd.DataFrame) -> dict[str, Any]:
    """Returns each offset's values at the rows, by its Stan variable's name."""
    return {names.scope(offset.label).values: offset.evaluate(frame) for offset in spec.offsets}


def _sampled_weights(arrangement: Arrangement, codes: Codes) -> str | None:
    vectors = [codes[term].weights for term in arrangement.sampled]
    return stacked(vectors) if vectors else None


def _entries(matrix: sparse.csr_array) -> dict[str, Any]:
    # stanli's csr_matrix_times_vector costs rows × columns, so the program indexes instead.
    entries = matrix.tocoo()
    return {
        "gram_entries": entries.nnz,
        "gram_values": entries.data,
        "gram_rows": entries.row + 1,
        "gram_columns": entries.col + 1,
    }
