"""One fold fitted by this package, through its public calls alone."""

import hsgp_stan as hs
from benchmarks.peers.package import QUIET
from benchmarks.priors.candidates import CANDIDATES
from benchmarks.priors.cases import CASES, FOLDS, load, split
from benchmarks.priors.scores import PARAMETERS, log_scores
from benchmarks.runner.suite import Record
from benchmarks.runner.worker import stopwatch

DRAWS = 400


def model(name: str, candidate: str, fold: int) -> hs.Model:
    """Returns the model of a fold's training rows under the candidate's priors."""
    case, training = CASES[name], split(name, fold)[0]
    priors = CANDIDATES[candidate].priors(case, training)
    return hs.Model(case.formula(load(name)), training, family=case.family, priors=priors)


def run(name: str, candidate: str, fold: int, seed: int = 1) -> Record:
    """Fits the training rows and scores the held-out ones. A fit that warns still counts."""
    family, held_out = CASES[name].family, split(name, fold)[1]
    with stopwatch() as record:
        options = {"chains": 1, "cores": 1, "draws": DRAWS, "seed": FOLDS * (seed - 1) + fold + 1}
        fit = model(name, candidate, fold).fit(**options, **QUIET)
    link, adequacy = fit.predict_draws(held_out, kind="link").values[0], fit.adequacy()
    parameter = fit.idata.posterior[PARAMETERS[family]].values[0] if family in PARAMETERS else None
    return record | {
        "scores": log_scores(family, held_out["y"].to_numpy(), link, parameter),
        # A term of two inputs has two rows, and each states the size of the whole basis.
        "functions": adequacy.table.groupby("term")["functions"].first().sum(),
        "is_adequate": adequacy.ok,
        "divergences": int(fit.idata.sample_stats["diverging"].sum()),
        "ess": fit.summary()[["ess_bulk", "ess_tail"]].min(axis=None),
    }
