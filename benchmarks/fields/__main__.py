"""python -m benchmarks.fields [PART ...]"""

import argparse
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from benchmarks.fields import against_brms, analyses, maps, series, totals
from benchmarks.speed.jobs import Record
from benchmarks.speed.processes import ROOT, TimeLimitError, call

_SCORES = ("rmse", "crps", "interval", "coverage")


def _run(module: Any, limit: float | None = None, **request: Any) -> Record:
    return call(sys.executable, module.__name__, request, limit)


def _table(*heads: str) -> str:
    return f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|"


def _cost(run: Record) -> str:
    return f"{run['seconds']:.3g} | {run['gibibytes']:.2f}"


def _map(case: str, folder: str, limit: float) -> Iterator[str]:
    yield _table("By", "RMSE", "CRPS", "Interval score", "Coverage", "Seconds", "GiB", "Findings")
    for contestant in ("laplace", "map", *["gpboost"] * bool(find_spec("gpboost"))):
        try:
            run = _run(maps, limit, case=case, contestant=contestant, folder=folder)
        except TimeLimitError:
            yield f"| {contestant} | | | | | over {limit:g} | | |"
            continue
        scores = " | ".join(f"{run[score]:.4g}" for score in _SCORES)
        yield f"| {run['title']} | {scores} | {_cost(run)} | {run['findings']} |"


def precipitation(folder: str, limit: float) -> Iterator[str]:
    """Yields the scores on a tenth of the stations."""
    return _map("precipitation", folder, limit)


def satellite(folder: str, limit: float) -> Iterator[str]:
    """Yields the scores on the cells under the clouds."""
    return _map("satellite", folder, limit)


def long_series(folder: str, limit: float) -> Iterator[str]:
    """Yields the time and the estimates for a Matérn series of two lengths."""
    yield _table("By", "Points", "sd", "Lengthscale", "sigma", "Seconds", "GiB", "Findings")
    for contestant in ("laplace", *["celerite2"] * bool(find_spec("celerite2"))):
        for points in (10**5, 10**6):
            run = _run(series, limit, contestant=contestant, points=points)
            estimates = " | ".join(f"{value:.4g}" for value in run["estimates"])
            yield f"| {contestant} | {points:,} | {estimates} | {_cost(run)} | {run['findings']} |"


def real(folder: str, limit: float) -> Iterator[str]:
    """Yields the time and the findings of real analyses by method="laplace"."""
    yield _table("Analysis", "The GP becomes", "Seconds", "GiB", "Findings")
    for case in analyses.ROUGH:
        try:
            run = _run(analyses, limit, case=case, method="laplace", folder=folder)
        except TimeLimitError:
            yield f"| {case} | | over {limit:g} | | |"
            continue
        yield f"| {case} | {run['form']} | {_cost(run)} | {run['findings']} |"


def total(folder: str, limit: float) -> Iterator[str]:
    """Yields the cost of a total over grids of two sizes."""
    yield _table("Cells", "Seconds", "GiB")
    for cells in (10**5, 10**6):
        yield f"| {cells:,} | {_cost(_run(totals, limit, cells=cells))} |"


def brms(folder: str, limit: float) -> Iterator[str]:
    """Yields the rate of default NUTS beside that of brms, and how far their posteriors differ."""
    if not against_brms.is_installed():
        yield "This part is skipped, because Rscript or the package brms is not installed."
        return
    yield _table("Analysis", "Seconds", "ESS", "Findings", "brms", "Its ESS", "ESS/s against it")
    theirs = {}
    for case in against_brms.MODELS:
        ours = _run(analyses, limit, case=case, method="nuts", folder=folder)
        theirs[case] = rival = against_brms.sample(case, Path(folder))
        ratio = (ours["ess"] / ours["seconds"]) / (rival.ess / rival.seconds)
        yield (
            f"| {case} | {ours['seconds']:.3g} | {ours['ess']:,.0f} | {ours['findings']} "
            f"| {rival.seconds:.3g} | {rival.ess:,.0f} | {ratio:.3g} × |"
        )
    yield "\n" + _table("Larynx, the same priors", "Mean (sd)", "brms's", "Apart, in MC errors")
    yield from against_brms.agreement(theirs["larynx"], Path(folder))


PARTS = {part.__name__: part for part in (precipitation, satellite, long_series, real, total, brms)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--limit", type=float, default=1_800, help="the most seconds for a fit")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    for name in options.parts or PARTS:
        for line in PARTS[name](str(options.data.absolute()), options.limit):
            print(line, flush=True)
        print()
