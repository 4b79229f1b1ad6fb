"""The cross-validation as a suite. A job fits all four folds of one data set."""

import hashlib
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

import hsgp_stan as hs
from benchmarks.peers.r import missing_in_r
from benchmarks.priors import mgcv, ours
from benchmarks.priors.candidates import CANDIDATES
from benchmarks.priors.cases import CASES, FOLDS, load
from benchmarks.runner.suite import OURS, Contestant, Job, Outcomes, Record, Row, Runs, Suite, Table

_NAMES = {OURS if name == "default" else f"{OURS}-{name}": name for name in CANDIDATES}


def difference(own: Sequence[float], theirs: Sequence[float]) -> tuple[float, float]:
    """Returns the difference of two total log scores, and its standard error from paired rows."""
    gaps = np.subtract(own, theirs)
    return float(gaps.sum()), float(gaps.std(ddof=1) * np.sqrt(len(gaps)))


def _by_us(candidate: str, name: str, seed: int, _: Path) -> Record:
    return {"folds": [ours.run(name, candidate, fold, seed) for fold in range(FOLDS)]}


def _by_mgcv(name: str, seed: int, _: Path) -> Record:
    folds = [mgcv.run(name, fold) for fold in range(FOLDS)]
    return {"folds": folds, "versions": folds[0]["versions"]}


def _stamp(job: Job) -> str:
    case = CASES[job.case]
    if job.contestant == "mgcv":
        return repr([case.family, case.mgcv_formula()])
    rows = load(job.case)
    priors = CANDIDATES[_NAMES[job.contestant]].priors(case, rows)
    return repr([case.family, case.formula(rows), priors, ours.DRAWS, _package_digest()])


@cache
def _package_digest() -> str:
    # A default can change while the version number stays, and old scores must not pass for new.
    sources = sorted(Path(hs.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def _tables(outcomes: Outcomes) -> Iterator[Table]:
    rows = []
    for name, by in outcomes.items():
        about = {"Data": name, "Kind": "time series" if CASES[name].is_series else "covariates"}
        for who in (who for who, runs in by.items() if runs.finished):
            gap = _gap(by[who], by["mgcv"])
            score = {"Log score against mgcv": gap and "{:+.1f} ± {:.1f}".format(*gap)}
            rows.append(about | {"Rows": len(load(name)), "By": who} | score | _cost(by[who]))
    yield rows
    yield [_summary(outcomes, who) for who in dict.fromkeys(row["By"] for row in rows)]


def _summary(outcomes: Outcomes, who: str) -> Row:
    runs = Runs(record for by in outcomes.values() for record in by[who])
    gaps = [gap[0] for by in outcomes.values() if (gap := _gap(by[who], by["mgcv"]))]
    middle = f"{np.median(gaps):+.1f} over {len(gaps)} sets" if gaps else None
    return {"By": who, "Median log score against mgcv": middle} | _cost(runs)


def _gap(own: Runs, theirs: Runs) -> tuple[float, float] | None:
    if own is theirs or not (own.finished and theirs.finished):
        return None
    return difference(_scores(own), _scores(theirs))


def _scores(runs: Runs) -> np.ndarray:
    """Returns each held-out row's score, as the mean over the seeds."""
    seeds = [np.concatenate([fold["scores"] for fold in folds]) for folds in runs.all_of("folds")]
    return np.mean(seeds, axis=0)


def _cost(runs: Runs) -> Row:
    fits = Runs(fold for folds in runs.all_of("folds") for fold in folds)
    row = {"Functions": np.mean(fits.all_of("functions")), "Seconds": fits.median("seconds")}
    if not fits.all_of("ess"):
        return row
    return row | {
        "Inadequate fits": fits.all_of("is_adequate").count(False),
        "Divergences": sum(fits.all_of("divergences")),
        "Least ESS": min(fits.all_of("ess")),
    }


PRIORS = Suite(
    "Held-out log scores of lengthscale priors on fifteen public data sets, beside mgcv.",
    {name: name for name in CASES},
    [
        *(Contestant(who, partial(_by_us, candidate)) for who, candidate in _NAMES.items()),
        Contestant("mgcv", _by_mgcv, missing=missing_in_r),
    ],
    _tables,
    stamp=_stamp,
)
