"""The Stan program of an arrangement."""

from dataclasses import dataclass

import pandas as pd

from hsgp_stan.data import Table
from hsgp_stan.data.rows import require_rows
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.strategies.arrangement import Arrangement, Form
from hsgp_stan.inference.strategies.likelihoods import (
    Codes,
    by_covariance,
    by_reweighting,
    by_rows,
    by_stand_in,
    by_statistics,
)
from hsgp_stan.inference.strategies.serial import with_serial_errors
from hsgp_stan.inference.strategies.whitening import changes_of_variables
from hsgp_stan.stan.fragments import Fragment, render
from hsgp_stan.stan.names import Names
from hsgp_stan.stan.program import Program, joined, lay_out
from hsgp_stan.terms import Term
from hsgp_stan.terms.priors import Parameter

_HEADINGS = {
    "direct": "Each term's weights are their prior sds times standard normal parameters.",
    "marginal": "Weights are integrated out of the normal likelihood, and drawn back exactly.",
    "whitened": "NUTS moves over weights that a pilot fit has whitened. The posterior is exact.",
    "surrogate": "A normal stand-in replaces the likelihood. Its draws need importance weights.",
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
    frame = None if form in (Form.NONE, Form.STATISTICS, Form.STAND_IN) else require_rows(table)
    summed = arrangement.sampled if form in (Form.ROWS, Form.REWEIGHTED) else ()
    codes = {term: term.stan(names, frame if term in summed else None) for term in spec.terms}
    fragments = [
        _sizes(arrangement, names, frame),
        *(
            joined([code.fragment, *(p.stan(names) for p in term.hyperparameters if not p.above)])
            for term, code in codes.items()
        ),
        joined(
            [parameter.stan(names) for parameter in (*spec.of_likelihood, *spec.bounded_by_others)]
        ),
        *(_plain(term, codes, names) for term in arrangement.plain if term.is_random),
    ]
    if pilot is not None:
        fragments += changes_of_variables(arrangement, codes, names, pilot)
    if spec.errors and form is not Form.NONE:
        fragments.append(with_serial_errors(arrangement, codes, names))
    elif form is Form.ROWS:
        fragments += by_rows(spec, codes, names, require_rows(table))
    elif form is Form.COVARIANCE:
        fragments.append(by_covariance(arrangement, codes, names, require_rows(table)))
    elif form is Form.REWEIGHTED:
        fragments.append(by_reweighting(arrangement, codes, names, require_rows(table)))
    elif form is Form.STATISTICS:
        assert pilot is not None
        fragments.append(by_statistics(arrangement, codes, pilot))
    elif form is Form.STAND_IN:
        assert pilot is not None
        fragments.append(by_stand_in(arrangement, codes, names, pilot))
    fragments += [code.closing for code in codes.values()]
    fragments += [_thresholds(parameter, codes, names) for parameter in spec.restated]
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


def _thresholds(centred: Parameter, codes: Codes, names: Names) -> Fragment:
    return render(
        "parameters/thresholds",
        name=names[centred.reported.name],
        centred=names[centred.name],
        size=centred.axes[0].size_in(names),
        levels=[code.level for code in codes.values() if code.level],
    )


def _plain(term: Term, codes: Codes, names: Names) -> Fragment:
    code, z = codes[term], names.scope(term.label).z
    assert code.from_standard is not None
    return render("strategies/plain", code=code, z=z, weights=code.from_standard.format(z=z))
