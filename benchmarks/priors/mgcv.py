"""One fold fitted by R's mgcv, and scored by its posterior predictive distribution."""

import shutil
import subprocess
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.priors.cases import CASES, split
from benchmarks.priors.scores import PARAMETERS, Outcome, log_scores

NAME = "mgcv"
_DRAWS = 10_000


def is_installed() -> bool:
    """Says whether Rscript is on the path and can load mgcv."""
    if not shutil.which("Rscript"):
        return False
    return subprocess.run(["Rscript", "-e", "library(mgcv)"], capture_output=True).returncode == 0


def run(name: str, fold: int) -> Outcome:
    """Fits the training rows and scores the held-out ones.

    The score integrates over the coefficients' normal posterior, corrected for the uncertainty of
    the smoothing parameters, and over the scale parameter.
    """
    family, (training, held_out) = CASES[name].family, split(name, fold)
    fit = _predict(name, training, held_out)
    rng, first = np.random.default_rng(fold), fit.iloc[0]
    # Our fits integrate over the scale too. For a normal model this gives the usual Student's t.
    stretch = np.ones(_DRAWS)
    if family in PARAMETERS:
        stretch = first["df"] / rng.chisquare(first["df"], _DRAWS)
    noise = np.sqrt(stretch)[:, None] * rng.standard_normal((_DRAWS, len(fit)))
    link = fit["mean"].to_numpy() + fit["sd"].to_numpy() * noise
    scale = first["scale"] * stretch
    parameter = 1 / scale if family == "gamma" else np.sqrt(scale)
    scores = log_scores(family, held_out["y"].to_numpy(), link, parameter)
    return Outcome(scores, float(first["seconds"]), int(first["functions"]))


def _predict(name: str, training: pd.DataFrame, held_out: pd.DataFrame) -> pd.DataFrame:
    case = CASES[name]
    cycles = [str(x) for term in case.smooths if term.period for x in (*term.columns, term.period)]
    with TemporaryDirectory() as folder:
        files = [Path(folder, "training.csv"), Path(folder, "held_out.csv")]
        training.to_csv(files[0], index=False)
        held_out.to_csv(files[1], index=False)
        script = Path(__file__).with_suffix(".R")
        model = [case.mgcv_formula(), case.family, str(case.is_series), *cycles]
        command = ["Rscript", script, *files, *model]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return pd.read_csv(StringIO(printed))
