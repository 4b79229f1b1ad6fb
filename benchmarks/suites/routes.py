"""Switches off each special route of a fit in turn, to show what it gains."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import hsgp_stan as hs
from benchmarks.cases.analyses import ANALYSES
from benchmarks.cases.case import Case, each_given
from benchmarks.cases.sampled import SAMPLED
from benchmarks.cases.simulations import outbreak, separated, three_scales
from benchmarks.peers.package import measure
from benchmarks.runner.columns import listed, median, seconds
from benchmarks.runner.kinds import contest
from benchmarks.runner.suite import OURS, Contestant, Outcomes, Record, Row
from benchmarks.runner.worker import stopwatch
from hsgp_stan.inference.strategies import Arrangement

_CASES = {
    **each_given(ANALYSES, chains=2, draws=500),
    **SAMPLED,
    "outbreak": Case("An outbreak among zeros", lambda _: outbreak(), "y ~ gp(x)", "poisson"),
    "separated": Case("Separated classes", lambda _: separated(), "y ~ gp(x)", "bernoulli"),
    "scales": Case("Three GPs", lambda _: three_scales(12), "y ~ gp(a) + gp(b) + gp(c)"),
}


class Route(NamedTuple):
    """The name within `hsgp_stan.inference` that is replaced to switch a route off, and by what."""

    name: str
    replacement: Any
    cases: tuple[str, ...]


def _without_triangular(*arguments: Any, **options: Any) -> Arrangement:
    """Gives the triangular map's terms to the low-rank map, and leaves indexed ones as written."""
    usual = Arrangement(*arguments, **options)
    narrow = tuple(term for term in usual.triangular if not term.block)
    return replace(usual, triangular=(), low_rank=usual.low_rank + narrow)


_STEEP = ("outbreak", "separated")
_SEVERAL = ("mackerel", "chicago", "bikes", "meuse", "cirrhosis", "weekdays", "co2", "leukemia")
_SEVERAL += ("scales",)
_OF_NUTS = {
    "triangular-map": Route(
        "strategies.planner.Arrangement", _without_triangular, ("births", "weekdays")
    ),
    "preview": Route(
        "methods.nuts.Nuts.preview", lambda *_: None, ("cirrhosis", "meuse", "co2", "chicago")
    ),
    "enlarging": Route("run._MOST_REFITS", 0, ("cirrhosis", "meuse", "co2")),
    "second-run": Route("methods.nuts._trouble", lambda *_: None, _STEEP),
    "shorter-steps": Route("strategies.tuning._affordable_shares", lambda *_: [], _STEEP),
}
_OF_PILOT = {
    "second-start": Route("hyperparameters.fitting._CHEAP", 0, _SEVERAL),
    "mixing-modes": Route("adequacy.choice.with_terms_recombined", lambda p: p, _SEVERAL),
    "wider-boxes": Route("adequacy.choice._in_wider_boxes", lambda p: p, _SEVERAL),
}


def _pilot(case: Case, seed: int, folder: Path) -> Record:
    options = {"family": case.family, "priors": case.options.get("priors")}
    problem = hs.Model(case.formula, case.load(folder), **options)._problem
    with stopwatch() as record:
        pilot = problem.pilot()
    return record | {"height": pilot.height}


def _without(route: Route, run: Callable[..., Record], *job: Any) -> Record:
    with patch(f"hsgp_stan.inference.{route.name}", route.replacement):
        return run(*job)


def _entries(
    routes: dict[str, Route], run: Callable[..., Record]
) -> tuple[dict[str, Case], list[Contestant]]:
    """Returns the routes' cases, and a contestant with all routes and one without each."""
    contestants = [
        Contestant(
            f"{OURS}-without-{name}",
            partial(_without, route, run),
            lambda case, route=route: any(case is _CASES[one] for one in route.cases),
        )
        for name, route in routes.items()
    ]
    cases = {name: _CASES[name] for route in routes.values() for name in route.cases}
    return cases, [Contestant(OURS, run), *contestants]


def _totals(outcomes: Outcomes) -> Iterator[Row]:
    for who in outcomes["scales"]:
        times = [by[who].median("seconds") for by in outcomes.values()]
        if all(times):
            yield {"By": who, "Seconds for all cases": sum(times)}


SUITES = {
    "routes": contest(
        "Fits by NUTS with all special routes, and without one at a time.",
        *_entries(_OF_NUTS, measure),
        {"Seconds": seconds(), "ESS": median("ess"), "Serious": listed("serious")},
        row_each=True,
        limit=180,
    ),
    "pilot-routes": contest(
        "Pilots with all special routes, and without one at a time.",
        *_entries(_OF_PILOT, _pilot),
        {"Seconds": seconds(), "The mode's log posterior": median("height", style=",.1f")},
        row_each=True,
        further=_totals,
        limit=180,
    ),
}
