"""One fold fitted by this package, through its public calls alone."""

import warnings
from time import process_time

import hsgp_stan as hs
from benchmarks.priors.candidates import CANDIDATES
from benchmarks.priors.cases import CASES, load, split
from benchmarks.priors.scores import PARAMETERS, Outcome, log_scores

DRAWS = 400


def model(name: str, candidate: str, fold: int) -> hs.Model:
    """Returns the model of a fold's training rows under the candidate's priors."""
    case, training = CASES[name], split(name, fold)[0]
    priors = CANDIDATES[candidate].priors(case, training)
    return hs.Model(case.formula(load(name)), training, family=case.family, priors=priors)


def run(name: str, candidate: str, fold: int, method: str) -> Outcome:
    """Fits the training rows and scores the held-out ones."""
    family, held_out = CASES[name].family, split(name, fold)[1]
    with warnings.catch_warnings():
        # A fit that warns still counts, and the outcome records what it warned of.
        warnings.simplefilter("ignore", hs.SamplingWarning)
        warnings.simplefilter("ignore", hs.AdequacyWarning)
        start = process_time()
        # stanli runs inside this process, so the process's CPU time is that of the whole fit.
        fit = model(name, candidate, fold).fit(
            method=method,
            engine="stanli" if method == "nuts" else "auto",
            chains=1,
            cores=1,
            draws=DRAWS,
            seed=fold + 1,
            progress=False,
        )
        seconds = process_time() - start
        link = fit.predict_draws(held_out, kind="link").values[0]
    parameter = fit.idata.posterior[PARAMETERS[family]].values[0] if family in PARAMETERS else None
    adequacy, divergences, least_ess = fit.adequacy(), None, None
    if method == "nuts":
        divergences = int(fit.idata.sample_stats["diverging"].sum())
        least_ess = float(fit.summary()[["ess_bulk", "ess_tail"]].min(axis=None))
    # A term of two inputs has two rows, and each states the size of the whole basis.
    functions = adequacy.table.groupby("term")["functions"].first().sum()
    scores = log_scores(family, held_out["y"].to_numpy(), link, parameter)
    return Outcome(scores, seconds, int(functions), bool(adequacy.ok), divergences, least_ess)
