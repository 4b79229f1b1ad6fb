"""The analyses with serial errors and with areas, by brms."""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import hsgp_stan as hs
from benchmarks.fields.analyses import arguments, judged_rows, least_ess

_CHAINS = 2
_SD, _LENGTHSCALE = "student_t(3, 0, 1)", "inv_gamma(5, 200)"
MODELS = {
    # brms has no periodic GP, so a cyclic spline of about as many functions takes its place.
    "cairo": (
        "temp ~ s(day_of_year, bs = 'cc', k = 20) + gp(time, k = 20, c = 1.5, scale = FALSE)"
        " + ar(time)",
        "prior(inv_gamma(3.3, 4300), class = lscale, coef = gptime)",
    ),
    "larynx": (
        "deaths ~ gp(smoking, k = 15, c = 1.5, scale = FALSE) + offset(log(expected))"
        " + car(W, gr = region, type = 'bym2')",
        f"prior({_SD}, class = sdgp) + prior({_SD}, class = sdcar) + prior(normal(0, 2), class = "
        f"Intercept) + prior({_LENGTHSCALE}, class = lscale, coef = gpsmoking)",
    ),
}
"""The formula and the priors of each."""
_OUR_NAMES = {
    "sdcar": "car_region_sd",
    "rhocar": "car_region_rho",
    "sdgp_gpsmoking": "gp_smoking_sd",
    "lscale_gpsmoking": "gp_smoking_lengthscale",
}


class Sampled(NamedTuple):
    """The draws of brms, chain after chain, and its seconds without the compilation."""

    draws: pd.DataFrame
    seconds: float

    @property
    def ess(self) -> float:
        return least_ess(self.draws.to_numpy().reshape(_CHAINS, -1, self.draws.shape[1]))


def is_installed() -> bool:
    """Says whether Rscript is on the path and can load brms."""
    command = ["Rscript", "-e", "library(brms)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def sample(case: str, folder: Path) -> Sampled:
    """Runs brms on an analysis."""
    model, (formula, priors) = _without_islands(case, folder), MODELS[case]
    with TemporaryDirectory() as scratch:
        model["data"].to_csv(Path(scratch, "rows.csv"), index=False)
        if model["data2"]:
            model["data2"]["W"].to_csv(Path(scratch, "borders.csv"), index=False)
        rows = map(str, judged_rows(len(model["data"])) + 1)
        script = Path(__file__).with_name("brms.R")
        command = ["Rscript", script, scratch, formula, model["family"], priors, *rows]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        return Sampled(pd.read_csv(Path(scratch, "draws.csv")), float(printed.split()[-1]))


def agreement(theirs: Sampled, folder: Path) -> Iterator[str]:
    """Yields our means beside those of brms, for the larynx data in its basis and its priors."""
    model = _without_islands("larynx", folder)
    rows = model["data"]
    # brms centres its box on the mean of the distinct inputs, and c multiplies the whole range.
    centre, width = rows["smoking"].drop_duplicates().mean(), np.ptp(rows["smoking"])
    basis = f"smoking, m=15, c=1.5, domain=({centre - width}, {centre + width})"
    model["formula"] = model["formula"].replace("smoking", basis)
    priors = dict.fromkeys(("car_region_sd", "gp_smoking_sd"), _SD)
    priors |= {"gp_smoking_lengthscale": _LENGTHSCALE, "Intercept": "normal(0, 2)"}
    fit = hs.fit(**model, priors=priors, seed=1, engine="stanli", progress=False, check=False)
    at = judged_rows(len(rows))
    fitted = fit.predict_draws(rows.iloc[at], kind="link").to_numpy()
    ours = {name: fit.idata["posterior"][own].to_numpy() for name, own in _OUR_NAMES.items()}
    ours |= {f"row {row + 1}": fitted[..., k] for k, row in enumerate(at)}
    for name, own in ours.items():
        other = theirs.draws[name].to_numpy().reshape(_CHAINS, -1)
        yield row_of_means(_OUR_NAMES.get(name, name), own, other)


def row_of_means(title: str, ours: np.ndarray, theirs: np.ndarray) -> str:
    """Returns a table's row with two means of (chains, draws), and their distance in MC errors."""
    pair = np.squeeze(ours), np.squeeze(theirs)
    error = np.hypot(*(float(array_stats.mcse(one, method="mean")) for one in pair))
    cells = " | ".join(f"{one.mean():.3f} ({one.std():.3f})" for one in pair)
    return f"| {title} | {cells} | {(ours.mean() - theirs.mean()) / error:+.1f} |"


def _without_islands(case: str, folder: Path) -> dict[str, Any]:
    """Returns an analysis without any area that has no neighbour, which brms cannot scale."""
    model = arguments(case, folder)
    if model["data2"]:
        rows = model["data"]
        model["data"] = rows[rows["region"].isin(model["data2"]["W"].to_numpy().ravel())]
    return model
