"""One fold fitted by R's mgcv, and scored by its posterior predictive distribution."""

import numpy as np

from benchmarks.peers.r import in_r
from benchmarks.priors.cases import CASES, Case, split
from benchmarks.priors.scores import PARAMETERS, log_scores
from benchmarks.runner.suite import Record

_DRAWS = 10_000
_FAMILIES = {"gamma": "Gamma('log')", "bernoulli": "binomial"}


def run(name: str, fold: int) -> Record:
    """Fits the training rows and scores the held-out ones.

    The score integrates over the coefficients' normal posterior, corrected for the uncertainty of
    the smoothing parameters, and over the scale parameter.
    """
    family, (training, held_out) = CASES[name].family, split(name, fold)
    fit, record = in_r(_call(CASES[name]), "predictive(fit, new)", rows=training, new=held_out)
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
    return record | {"scores": scores, "functions": int(first["functions"])}


def _call(case: Case) -> str:
    # Without its ends a cyclic spline would take the last month for the first.
    ends = (f"{term.columns[0]} = c(0, {term.period})" for term in case.smooths if term.period)
    return (
        f"{'gam_from_two_starts' if case.is_series else 'gam'}({case.mgcv_formula()},"
        f" {_FAMILIES.get(case.family, case.family)}, rows, method = 'REML',"
        f" knots = list({', '.join(ends)}))"
    )
