"""US precipitation with a Matérn 3/2 kernel: held-out stations, by us and by GPBoost."""

import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

import hsgp_stan as hs
from benchmarks.speed.data import precipitation

_HELD_OUT = 0.1


def report(folder: Path) -> Iterator[str]:
    """Yields the table. Both sides estimate an intercept, an sd, one lengthscale and the noise."""
    stations = precipitation(folder)
    held = stations.sample(frac=_HELD_OUT, random_state=0)
    yield "| Contestant | RMSE | Log score a station | Seconds to fit | To predict | Findings |"
    yield "|---" * 6 + "|"
    yield _ours(stations.drop(held.index), held)
    if find_spec("gpboost"):
        yield _gpboost(stations.drop(held.index), held)
    else:
        yield "\nGPBoost is skipped, because the package gpboost is not installed."


def _ours(training: pd.DataFrame, held: pd.DataFrame) -> str:
    start = time.perf_counter()
    formula = "y ~ gp(lon, lat, cov='matern32', iso=True)"
    fit = hs.fit(formula, training, method="laplace", seed=1, progress=False)
    fitted = time.perf_counter()
    errors = held["y"] - fit.predict(held)["mean"]
    times = fitted - start, time.perf_counter() - fitted
    scores = fit.score(held).to_numpy()
    findings = ", ".join(finding.check for finding in fit.diagnose().findings) or "none"
    title = f"laplace, basis {fit.adequacy().table['verdict'].iloc[0]}"
    return _row(title, errors, scores, times, findings)


def _gpboost(training: pd.DataFrame, held: pd.DataFrame) -> str:
    import gpboost

    sites, new = (frame[["lon", "lat"]].to_numpy() for frame in (training, held))
    start = time.perf_counter()
    model = gpboost.GPModel(
        gp_coords=sites, cov_function="matern", cov_fct_shape=1.5, gp_approx="vecchia"
    )
    model.fit(y=training["y"].to_numpy(), X=np.ones((len(sites), 1)))
    fitted = time.perf_counter()
    found = model.predict(gp_coords_pred=new, X_pred=np.ones((len(new), 1)), predict_var=True)
    times = fitted - start, time.perf_counter() - fitted
    scores = norm.logpdf(held["y"], found["mu"], np.sqrt(found["var"]))
    return _row(
        f"GPBoost {gpboost.__version__}, Vecchia", held["y"] - found["mu"], scores, times, ""
    )


def _row(
    title: str, errors: pd.Series, scores: np.ndarray, times: tuple[float, float], findings: str
) -> str:
    figures = (
        f"{np.sqrt(np.mean(errors**2)):.4f} | {scores.mean():.4f} | {times[0]:.1f} | {times[1]:.1f}"
    )
    return f"| {title} | {figures} | {findings} |"
