"""The Stan program of an arrangement."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from hsgp_stan.data import Table
from hsgp_stan.data.rows import require_rows
from hsgp_stan.inference.solvers import Pilot
from hsgp_stan.inference.strategies.arrangement import Arrangement, Form
from hsgp_stan.inference.strategies.likelihoods import (
    Codes,
    by_covariance,
    by_reweighting,
    by_rows,
    by_statistics,
    packing,
    pairs,
)
from hsgp_stan.inference.strategies.low_rank import low_rank_map
from hsgp_stan.inference.strategies.triangular import triangular_map
from hsgp_stan.stan.fragments import Fragment, render
from hsgp_stan.stan.names import Names
from hsgp_stan.stan.program import Program, joined, lay_out, stacked
from hsgp_stan.terms import Term

_HEADINGS = {
    "direct": "Each term's weights are their prior sds times standard normal parameters.",
    "marginal": "Weights are integrated out of the normal likelihood, and drawn back exactly.",
    "whitened": "NUTS moves over weights that a pilot fit has whitened. The posterior is exact.",
}


@dataclass(frozen=True)
class Generated:
    """A program, and the identifiers in it."""

    program: Program
    names: Names


def generate(arrangement: Arrangement, table: Table, pilot: Pilot | None) -> Generated:
    """Writes the Stan program of an arrangement, with its data.

    Only the direct strategy can do without a pilot.
    """
    spec, form = arrangement.spec, arrangement.form
    names = Names(variable.name for variable in spec.variables)
    frame = None if form in (Form.NONE, Form.STATISTICS) else require_rows(table)
    summed = arrangement.sampled if form in (Form.ROWS, Form.REWEIGHTED) else ()
    codes = {term: term.stan(names, frame if term in summed else None) for term in spec.terms}
    fragments = [
        _sizes(arrangement, names, frame),
        *(
            joined([code.fragment, *(p.stan(names) for p in term.hyperparameters if not p.above)])
            for term, code in codes.items()
        ),
        joined([parameter.stan(names) for parameter in (*spec.auxiliary, *spec.bounded_by_others)]),
        *(_plain(term, codes, names) for term in arrangement.plain if term.is_random),
    ]
    if pilot is not None:
        fragments += _changes_of_variables(arrangement, codes, pilot)
    if form is Form.ROWS:
        fragments += by_rows(spec, codes, names, require_rows(table))
    elif form is Form.COVARIANCE:
        fragments.append(by_covariance(arrangement, codes, names, require_rows(table)))
    elif form is Form.REWEIGHTED:
        fragments.append(by_reweighting(arrangement, codes, names, require_rows(table)))
    elif form is Form.STATISTICS:
        assert pilot is not None
        fragments.append(by_statistics(arrangement, codes, pilot))
    fragments += [code.closing for code in codes.values()]
    subject = "the prior of a" if form is Form.NONE else "a"
    heading = [
        f"Written by hsgp_stan for {subject} model of the {spec.likelihood.family.name} family, "
        f"by the {arrangement.strategy} strategy.",
        _HEADINGS[arrangement.strategy],
        "All parameters are in the data's own units.",
    ]
    return Generated(lay_out(heading, fragments), names)


def _sizes(arrangement: Arrangement, names: Names, frame: pd.DataFrame | None) -> Fragment:
    sizes = {} if frame is None else {"N": len(frame)}
    for parameter in arrangement.spec.parameters:
        sizes |= {axis.size_in(names): len(axis.labels) for axis in parameter.axes}
    return render("strategies/sizes", sizes, sizes=sizes)


def _plain(term: Term, codes: Codes, names: Names) -> Fragment:
    code, z = codes[term], names.scope(term.label).z
    assert code.from_standard is not None
    return render("strategies/plain", code=code, z=z, weights=code.from_standard.format(z=z))


def _changes_of_variables(
    arrangement: Arrangement, codes: Codes, pilot: Pilot
) -> Iterator[Fragment]:
    if pilot.quadratic.sigma is not None and (arrangement.triangular or arrangement.low_rank):
        yield render("strategies/pilot_sigma", {"pilot_sigma": pilot.quadratic.sigma})
    if arrangement.triangular:
        yield _triangular(arrangement, codes, pilot)
    if arrangement.low_rank:
        yield _low_rank(arrangement, codes, pilot)


def _low_rank(arrangement: Arrangement, codes: Codes, pilot: Pilot) -> Fragment:
    others = arrangement.triangular + arrangement.plain
    seen = low_rank_map(pilot, arrangement)
    rank, count = seen.design.shape
    data: dict[str, Any] = {"M_low_rank": count, "pilot_rank": rank}
    data |= {"pilot_design": seen.design, "pilot_response": seen.response}
    data |= pairs("pilot", rank)
    if others:
        data |= {"M_others": seen.shift.shape[1], "pilot_shift": seen.shift}
    return render(
        "strategies/low_rank",
        data,
        parts=packing(arrangement.low_rank, codes),
        scale=stacked([str(codes[term].scale) for term in arrangement.low_rank]),
        others=stacked([codes[term].weights for term in others]) if others else None,
        has_sigma=pilot.quadratic.sigma is not None,
    )


def _triangular(arrangement: Arrangement, codes: Codes, pilot: Pilot) -> Fragment:
    whitening = triangular_map(arrangement, pilot.conditional)
    data = {f"pilot_{name}": value for name, value in asdict(whitening).items()}
    rows, columns = whitening.coupling.shape
    data |= {"M_whitened": len(whitening.target), "M_following": rows, "M_sampled": columns}
    plain = [codes[term].weights for term in arrangement.plain]
    return render(
        "strategies/triangular",
        data,
        parts=packing(arrangement.triangular, codes),
        scale=stacked([str(codes[term].scale) for term in arrangement.triangular]),
        plain=stacked(plain) if plain else "zeros_vector(0)",
        has_sigma=pilot.quadratic.sigma is not None,
    )
