"""One fit of a map and its predictions of held-out points, by us or by GPBoost."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import norm

import hsgp_stan as hs
from benchmarks.fields.measuring import findings_of, measured
from benchmarks.speed.data import precipitation
from benchmarks.speed.jobs import Record
from benchmarks.speed.processes import serve


class Case(NamedTuple):
    """A Matérn field of `lon` and `lat` with one lengthscale, beside a linear trend and noise."""

    load: Callable[[Path], tuple[pd.DataFrame, pd.DataFrame]]
    """Returns the training rows and the held-out ones."""
    trend: list[str]
    nu: float


def _stations(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    stations = precipitation(folder)
    held = stations.sample(frac=0.1, random_state=0)
    return stations.drop(held.index), held


def _cells(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    cells = pd.read_csv(folder / "satellite_temperature.csv.gz")
    cells["y"] = cells["temp"].fillna(cells["true_temp"])
    is_clear = cells["temp"].notna()
    return cells[is_clear], cells[~is_clear].dropna(subset="y")


CASES = {"precipitation": Case(_stations, [], 1.5), "satellite": Case(_cells, ["lon", "lat"], 0.5)}


def run(case: str, contestant: str, folder: str) -> Record:
    """Times the fit with the prediction, and scores that as a normal distribution."""
    model = CASES[case]
    training, held = model.load(Path(folder))
    if contestant == "gpboost":
        record, mean, sd = _gpboost(model, training, held)
    else:
        record, mean, sd = _ours(model, training, held, contestant)
    return record | scores(held["y"].to_numpy(), mean, sd)


def scores(y: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> Record:
    """Returns the scores of Heaton et al., *A case study competition*, with 95% intervals."""
    z, end = (y - mean) / sd, norm.ppf(0.975)
    return {
        "rmse": float(np.sqrt(np.mean((y - mean) ** 2))),
        "crps": float(np.mean(sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5))),
        "interval": float(np.mean(sd * (2 * end + 40 * np.maximum(np.abs(z) - end, 0)))),
        "coverage": float(np.mean(np.abs(z) <= end)),
    }


def _ours(
    model: Case, training: pd.DataFrame, held: pd.DataFrame, method: str
) -> tuple[Record, np.ndarray, np.ndarray]:
    field = f"gp(lon, lat, cov='matern{2 * model.nu:.0f}2', iso=True)"
    with measured() as record:
        formula = f"y ~ {' + '.join([*model.trend, field])}"
        fit = hs.fit(formula, training, method=method, seed=1, progress=False)
        found = fit.predict(held, kind="response")
    record |= {"title": f"`{method}`", "findings": findings_of(fit)}
    return record, found["mean"].to_numpy(), found["sd"].to_numpy()


def _gpboost(
    model: Case, training: pd.DataFrame, held: pd.DataFrame
) -> tuple[Record, np.ndarray, np.ndarray]:
    import gpboost

    sites, new = (frame[["lon", "lat"]].to_numpy() for frame in (training, held))
    x, new_x = (frame[model.trend].assign(one=1.0).to_numpy() for frame in (training, held))
    with measured() as record:
        rival = gpboost.GPModel(
            gp_coords=sites, cov_function="matern", cov_fct_shape=model.nu, gp_approx="vecchia"
        )
        rival.fit(y=training["y"].to_numpy(), X=x)
        found = rival.predict(gp_coords_pred=new, X_pred=new_x, predict_var=True)
    record["title"] = f"GPBoost {gpboost.__version__}"
    return record, found["mu"], np.sqrt(found["var"])


if __name__ == "__main__":
    serve(run)
