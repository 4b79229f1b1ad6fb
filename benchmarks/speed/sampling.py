"""One contestant's run on one case, and what is measured of its draws."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import hsgp_stan as hs
from benchmarks.speed.cases import CASES, CHAINS, CMDSTAN, DIRECT, SAME_BASES, TARGET_ACCEPT, Case
from benchmarks.speed.jobs import Job, Record
from benchmarks.speed.processes import call

_QUICK_DRAWS = 20
_HYPERPARAMETERS = ("_sd", "_lengthscale", "_tau", "_slab", "sigma")
_COLD = 3.0
"""A compilation stage of more seconds than this did not find its executable in the cache."""


def run_ours(job: Job, folder: Path) -> Record:
    case = CASES[job.case]
    frame = case.load(folder)
    formula, options = case.formula, dict[str, Any]()
    if job.contestant in (DIRECT, SAME_BASES):
        formula = case.direct_formula or formula
    if job.contestant == DIRECT:
        draws = _rival_draws(case, job)
        options = {"strategy": "direct", "warmup": draws, "draws": draws}
        options |= {"target_accept": TARGET_ACCEPT, "check": case.has_automatic_bases}
    elif job.quick:
        options = {"draws": 5 * _QUICK_DRAWS}
    if job.contestant == SAME_BASES:
        options["check"] = False
    options |= {"family": case.family, "priors": case.priors, "seed": job.seed}
    options["engine"] = "cmdstan" if job.contestant == CMDSTAN else "stanli"

    fit, record = _timed(formula, frame, options)
    if job.contestant == CMDSTAN and record["compilation"] > _COLD:
        fit, record = _timed(formula, frame, options)
    if case.direct_formula:
        record["elpd"] = fit.loo().elpd_i.to_numpy().tolist()
    return record


def run_peer(job: Job, folder: Path, python: Path) -> Record:
    case = CASES[job.case]
    frame, draws = case.load(folder), _rival_draws(case, job)
    request = {
        "peer": job.contestant,
        "model": case.peer_model,
        "data": frame.to_dict("list"),
        "rows": _fitted_rows(frame).tolist(),
        "sampler": {"draws": draws, "chains": CHAINS, "accept": TARGET_ACCEPT, "seed": job.seed},
    }
    record = call(python, "benchmarks.speed.peers", request)
    measured = _measure({name: np.array(values) for name, values in record.pop("samples").items()})
    return record | measured | {"warmup": draws, "draws": draws}


def _timed(
    formula: str | list[str], frame: pd.DataFrame, options: dict[str, Any]
) -> tuple[hs.Fit, Record]:
    start = time.perf_counter()
    fit = hs.fit(formula, frame, chains=CHAINS, cores=CHAINS, progress=False, **options)
    samples, stats = judged_draws(fit, frame), fit.idata["sample_stats"]
    seconds = time.perf_counter() - start
    return fit, _measure(samples) | {
        "seconds": seconds,
        "compilation": fit.timings.get("compile", 0.0),
        "divergences": int(stats["diverging"].sum()),
        "warmup": fit.plan.warmup,
        "draws": samples["fitted"].shape[1],
        "strategy": fit.plan.strategy,
        "stages": fit.timings,
    }


def least_ess(fit: hs.Fit, frame: pd.DataFrame) -> float:
    """Returns the smallest bulk ESS over the hyperparameters and ten fitted values."""
    return _measure(judged_draws(fit, frame))["ess"]


def judged_draws(fit: hs.Fit, frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """Returns the draws of the hyperparameters, and under "fitted" those of ten fitted values."""
    fitted = fit.predict_draws(frame.iloc[_fitted_rows(frame)], kind="link").to_numpy()
    posterior = fit.idata["posterior"]
    names = (name for name in map(str, posterior.data_vars) if name.endswith(_HYPERPARAMETERS))
    return {name: posterior[name].to_numpy() for name in names} | {"fitted": fitted}


def _measure(samples: dict[str, np.ndarray]) -> Record:
    """The smallest bulk ESS, and each quantity's mean and sd with their Monte Carlo errors."""
    ess, estimates = {}, {}
    for name, values in samples.items():
        # Logarithms tame the tails of the hyperparameters, and leave the bulk ESS as it is.
        values = values if name == "fitted" else np.log(values)
        for at, draws in enumerate(np.moveaxis(np.atleast_3d(values), -1, 0)):
            ess[f"{name}[{at}]"] = float(array_stats.ess(draws, method="bulk"))
            sd, squares = draws.std(ddof=1), (draws - draws.mean()) ** 2
            # ArviZ 0.8 takes an sd's error from the mean's ESS, which antithetic chains inflate.
            errors = (array_stats.mcse(one, method="mean") for one in (draws, squares / (2 * sd)))
            for kind, estimate, error in zip(
                ("mean", "sd"), (draws.mean(), sd), errors, strict=True
            ):
                estimates[f"{kind} of {name}[{at}]"] = [float(estimate), float(error)]
    slowest = min(ess, key=lambda name: ess[name])
    return {"ess": ess[slowest], "slowest": slowest, "estimates": estimates}


def _fitted_rows(frame: pd.DataFrame) -> np.ndarray:
    return np.linspace(0, len(frame) - 1, 10).astype(int)


def _rival_draws(case: Case, job: Job) -> int:
    return _QUICK_DRAWS if job.quick else case.rival_draws
