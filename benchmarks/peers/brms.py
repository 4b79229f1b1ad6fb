"""Samples the Stan programs that brms writes. CmdStan is driven as for our own, by cmdstanpy."""

import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.cases.case import Case
from benchmarks.peers.draws import estimates, judged_rows, least_ess
from benchmarks.peers.package import missing_cmdstan, rates, start_cmdstan_afresh
from benchmarks.peers.r import in_r, missing_in_r
from benchmarks.runner.suite import Contestant, Record
from hsgp_stan.stan.engines.base import Settings
from hsgp_stan.stan.engines.cmdstan import CmdStanEngine
from hsgp_stan.stan.engines.installation import find_cmdstan

_PARAMETERS = r"\b(Intercept|sigma|ar|sdcar|rhocar|(?:sdgp|lscale|sds)_[\d_]+);"


def program(model: str, **tables: pd.DataFrame) -> tuple[str, dict[str, Any], Record]:
    """Returns the code and the data for these arguments of `brm`, and the seconds to write them."""
    answer, record = in_r(f"exported({model})", "fit", "brms", **tables)
    return answer["code"].item(), json.loads(answer["data"].item()), record


def settings(seed: int, draws: int = 1_000, target_accept: float = 0.8) -> Settings:
    """Returns the defaults of brms, but that its chains run at once as ours do."""
    run = {"draws": draws, "warmup": 1_000, "chains": 4, "cores": min(4, os.cpu_count() or 1)}
    tuning = {"target_accept": target_accept, "max_treedepth": 10, "inverse_metric": None}
    return Settings(**run, **tuning, seed=seed, inits=None, progress=False)


def rows_of(case: Case, folder: Path) -> pd.DataFrame:
    """Returns the rows of a case that brms can fit."""
    rows, where = case.load(folder), case.peers["brms"].get("where")
    return rows.query(where) if where else rows


def with_fitted(code: str, rows: np.ndarray) -> str:
    """Returns the program with `fitted` among its generated quantities, the link at these rows."""
    if "_glm_" in code:
        raise ValueError("This program of brms leaves its linear terms out of mu.")
    link = re.search(r"if \(!prior_only\) \{(.*?)(// include ARMA|target \+=)", code, re.DOTALL)[1]
    chosen = f"fitted = mu[{{{', '.join(map(str, rows + 1))}}}];"
    still_open = code.rstrip().removesuffix("}")
    return f"{still_open}  vector[{len(rows)}] fitted;\n  {{{link}{chosen}}}\n}}\n"


def _measure(case: Case, seed: int, folder: Path) -> Record:
    model, rows, version = case.peers["brms"], rows_of(case, folder), start_cmdstan_afresh()
    code, data, record = program(model["model"], rows=rows, **case.tables_beside(folder))
    run = settings(seed, target_accept=model.get("target_accept", 0.8))
    names = ["fitted", *dict.fromkeys(re.findall(_PARAMETERS, code))]
    engine = CmdStanEngine(find_cmdstan())
    found = engine.sample(with_fitted(code, judged_rows(rows)), data, run, names)
    return rates(least_ess(found.draws), sum(found.timings.values()), found.timings["compile"]) | {
        "divergences": found.stats["diverging"].sum(),
        "estimates": estimates(found.draws),
        "versions": [*record["versions"], version],
    }


BRMS = Contestant(
    "brms",
    _measure,
    lambda case: "brms" in case.peers,
    lambda: missing_in_r("brms") or missing_cmdstan(),
)
