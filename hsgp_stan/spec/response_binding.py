"""The response and its additions: read, checked, and measured for the default priors."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from operator import add

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError
from hsgp_stan.families import Likelihood
from hsgp_stan.families.categories import Categories
from hsgp_stan.families.known_errors import KnownErrors
from hsgp_stan.families.outcome import INTERVAL, LEFT, RIGHT
from hsgp_stan.formula import Call, Formula, Literal, Node
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.formula.design import Factor, Survey, bind_numeric, bind_variable, evaluate_raw
from hsgp_stan.formula.model import adds_sigma
from hsgp_stan.spec.categories import bind_categories
from hsgp_stan.spec.response import Response, Source
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Offset

# For each addition: its arguments in order, with the field of `Outcome` that each one fills.
_FIELDS = {
    "cens": {"x": "censoring", "y2": "upper"},
    "trials": {"x": "trials"},
    "weights": {"x": "weights"},
    "trunc": {"lb": "lower_bound", "ub": "upper_bound"},
    "se": {"x": "se"},
}
_USAGE = {
    "cens": "cens(z) or cens(z, y2)",
    "trials": "trials(n)",
    "weights": "weights(w)",
    "trunc": "trunc(lb=0), trunc(ub=1) or both",
    "se": "se(s) or se(s, sigma=True)",
}
_CENSORING = {"right": RIGHT, "left": LEFT, "interval": INTERVAL}


@dataclass(frozen=True)
class Scales:
    """The centre and spread of the response on the link scale, and the size of its noise."""

    centre: float
    spread: float
    noise: float


def bind_response(
    formula: Formula, likelihood: Likelihood, survey: Survey
) -> tuple[Response, Likelihood]:
    """Binds a formula's response and its additions, such as cens(), to their columns.

    The likelihood comes back with the response's categories or known errors, if it has any.
    """
    if isinstance(likelihood.family, Categories) and formula.response.columns:
        family, observed = bind_categories(formula.response, likelihood.family, survey)
        likelihood = replace(likelihood, family=family)
    else:
        observed = _observed(formula.response, likelihood, survey)
    if se := formula.additions.get("se"):
        likelihood = replace(likelihood, family=KnownErrors(likelihood.family, adds_sigma(se)))
    sources = {"y": observed}
    for name, call in formula.additions.items():
        for field, node in _addition_nodes(name, call).items():
            if field == "censoring":
                sources[field] = Source(node, evaluate_raw(node, survey))
            else:
                may_lack = field in ("upper", "lower_bound", "upper_bound", "se")
                part = bind_numeric(node, survey, f"an argument of {name}()", finite=not may_lack)
                if field == "weights" and part.summary.low == part.summary.high == 0:
                    raise node.error(
                        f"The weight {part.name} is zero in every row. To sample the prior, use "
                        "prior_only=True.",
                        DataError,
                    )
                sources[field] = Source(node, part.evaluate)
    return Response(sources), likelihood


def count_censored(response: Response, likelihood: Likelihood, survey: Survey) -> dict[str, int]:
    """Checks the rows against the family, and counts those with each kind of censoring."""
    summarise = partial(_check_and_count, response, likelihood)
    return survey.ask(("censoring",), summarise, add, dict)


def measure_scales(
    response: Response, likelihood: Likelihood, offset: Offset | None, survey: Survey
) -> Scales:
    """Measures the response's centre, spread and noise, which the default priors follow."""
    rough = survey.summary(("linked_response",), partial(_rough_link, response, likelihood, offset))
    if not (likelihood.family.is_location or "sigma" in likelihood.family.auxiliary):
        return Scales(rough.mean, max(rough.sd, 1.0), 1.0)
    if likelihood.link.name == "identity":
        spread = rough.sd or abs(rough.mean) or 1.0
        return Scales(rough.mean, spread, spread)
    observed = survey.summary(("response",), response.sources["y"].evaluate)
    return Scales(rough.mean, max(rough.sd, 1.0), observed.sd or 1.0)


def _observed(node: Node, likelihood: Likelihood, survey: Survey) -> Source:
    if not node.columns:
        raise node.error("The response must be a column, or an expression of columns.")
    if likelihood.family.name == "bernoulli":
        variable = bind_variable(node, survey)
        if isinstance(variable, Factor) and len(variable.levels) == 2:
            return Source(node, variable.codes)
    part = bind_numeric(node, survey, "the response")
    if part.is_date:
        raise node.error("The response cannot be a date. Subtract a starting date.", DataError)
    return Source(node, part.evaluate)


def _addition_nodes(name: str, call: Call) -> dict[str, Node]:
    fields = _FIELDS[name]
    nodes = dict(zip(fields, call.args, strict=False))
    keywords = Arguments(call, (*fields, "sigma") if name == "se" else fields).nodes
    if len(call.args) > len(fields) or nodes.keys() & keywords.keys():
        raise call.error(f"{name}() has too many arguments. Write {_USAGE[name]}.")
    nodes = {
        key: node
        for key, node in (nodes | keywords).items()
        if key in fields and not (isinstance(node, Literal) and node.value is None)
    }
    if not nodes or ("x" in fields and "x" not in nodes):
        raise call.error(f"{name}() lacks an argument. Write {_USAGE[name]}.")
    return {fields[key]: node for key, node in nodes.items()}


def _check_and_count(response: Response, likelihood: Likelihood, frame: pd.DataFrame) -> Counter:
    outcome = response.outcome(frame)
    likelihood.check(outcome, response.names, frame.index)
    return +Counter({k: int(np.sum(outcome.censoring == code)) for k, code in _CENSORING.items()})


def _rough_link(
    response: Response, likelihood: Likelihood, offset: Offset | None, frame: pd.DataFrame
) -> Array:
    rough = likelihood.rough_link(response.outcome(frame))
    return rough - offset.evaluate(frame) if offset else rough
