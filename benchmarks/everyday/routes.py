"""Switches off each special route of a fit in turn, and prints what it gains."""

import argparse
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

import hsgp_stan as hs
from benchmarks.everyday.cases import CASES, Case
from benchmarks.everyday.data import three_scales
from benchmarks.everyday.worker import measure
from benchmarks.speed.jobs import Record
from benchmarks.speed.processes import ROOT, TimeLimitError, call, serve
from hsgp_stan.inference.strategies import Arrangement

_PATIENCE = 3
"""A fit without a route is stopped when it has taken this many times as long."""
_DAYS, _LINE = np.arange(120), np.random.default_rng(0).uniform(-1, 1, 80)
_OUTBREAK = np.random.default_rng(0).poisson(150 * np.exp(-((_DAYS - 85) ** 2) / 150))
_CASES = CASES | {
    name: Case(title, lambda _, rows=rows: pd.DataFrame(rows), "y ~ gp(x)", {"family": family})
    for name, title, rows, family in (
        ("outbreak", "An outbreak among zeros", {"x": _DAYS, "y": _OUTBREAK}, "poisson"),
        ("separated", "Separated classes", {"x": _LINE, "y": _LINE > 0.2}, "bernoulli"),
    )
}
_CASES["scales"] = Case(
    "Three GPs", lambda _: three_scales(12), "y ~ gp(a) + gp(b) + gp(c)", {"family": "gaussian"}
)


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
OF_NUTS = {
    "The triangular map": Route(
        "strategies.planner.Arrangement", _without_triangular, ("births", "weekdays")
    ),
    "The preview": Route(
        "methods.nuts.Nuts.preview", lambda *_: None, ("cirrhosis", "meuse", "co2", "chicago")
    ),
    "Enlarging a basis after draws": Route("run._MOST_REFITS", 0, ("cirrhosis", "meuse", "co2")),
    "A second run": Route("methods.nuts._trouble", lambda *_: None, _STEEP),
    "Shorter steps": Route("strategies.tuning._affordable_shares", lambda *_: [], _STEEP),
}
OF_PILOT = {
    "A second start": Route("hyperparameters.fitting._CHEAP", 0, _SEVERAL),
    "Mixing two modes' terms": Route(
        "adequacy.choice.with_terms_recombined", lambda p: p, _SEVERAL
    ),
    "Wider first boxes": Route("adequacy.choice._in_wider_boxes", lambda p: p, _SEVERAL),
}


def run(case: str, without: str | None, is_pilot: bool, folder: str) -> Record:
    """Measures a whole fit or only its pilot, with all routes or without one."""
    route, model = (OF_NUTS | OF_PILOT).get(without or ""), _CASES[case]
    with patch(f"hsgp_stan.inference.{route.name}", route.replacement) if route else nullcontext():
        if not is_pilot:
            return measure(model, 1, Path(folder))
        warnings.simplefilter("ignore")
        options = {key: model.options.get(key) for key in ("family", "priors")}
        problem = hs.Model(model.formula, model.load(Path(folder)), **options)._problem
        start = time.perf_counter()
        pilot = problem.pilot()
        return {"seconds": time.perf_counter() - start, "height": pilot.height}


def _tables(folder: str) -> Iterator[str]:
    @cache
    def measured(case: str, without: str | None, is_pilot: bool) -> Record:
        request = {"case": case, "without": without, "is_pilot": is_pilot, "folder": folder}
        limit = without and 10 + _PATIENCE * measured(case, None, is_pilot)["seconds"]
        try:
            return call(sys.executable, __spec__.name, request, limit)
        except TimeLimitError:
            return {"seconds": limit, "is_stopped": True}

    yield "| Route | Case | With it | Without |\n|---|---|---|---|"
    for title, route in OF_NUTS.items():
        for case in route.cases:
            both = (_of_fit(measured(case, without, False)) for without in (None, title))
            yield f"| {title} | {_CASES[case].title} | {' | '.join(both)} |"
    yield "\n| Route | Seconds with it | Without | The mode's log posterior without |"
    yield "|---" * 4 + "|"
    for title, route in OF_PILOT.items():
        on, off = ([measured(c, without, True) for c in route.cases] for without in (None, title))
        times = " | ".join(f"{sum(one['seconds'] for one in runs):.3g}" for runs in (on, off))
        changes = (b.get("height", np.nan) - a["height"] for a, b in zip(on, off, strict=True))
        pairs = zip(route.cases, changes, strict=True)
        moved = ", ".join(
            f"{case} {change:+.1f}" for case, change in pairs if not abs(change) < 0.3
        )
        yield f"| {title} | {times} | {moved or 'the same'} |"


def _of_fit(run: Record) -> str:
    if run.get("is_stopped"):
        return f"stopped after {run['seconds']:.0f} s"
    return ", ".join([f"{run['seconds']:.3g} s", f"ESS {run['ess']:,.0f}", *run["serious"]])


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.everyday.routes", description=__doc__)
    parser.add_argument("exchange", nargs="?", help=argparse.SUPPRESS)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    arguments = parser.parse_args()
    if arguments.exchange:
        serve(run)
    else:
        for line in _tables(str(arguments.data.absolute())):
            print(line, flush=True)
