"""Compares our NUTS with other samplers of the same models, in speed and in posterior."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import hsgp_stan as hs
from benchmarks.cases.analyses import ANALYSES
from benchmarks.cases.case import Case, each_given
from benchmarks.cases.sampled import SAMPLED
from benchmarks.peers import brms, draws
from benchmarks.peers.package import QUIET, fitted, hyperparameters, measure, ours, rates
from benchmarks.peers.samplers import TARGET_ACCEPT, bambi, numpyro
from benchmarks.runner.columns import Ratio, listed, median, seconds
from benchmarks.runner.kinds import contest
from benchmarks.runner.suite import OURS, Contestant, Outcomes, Record, Row, Runs

_SAME_BASES, _AS_BRMS = "ours-same-bases", "ours-as-brms"
_NAMES_IN_BRMS = {
    "car_region_sd": "sdcar",
    "car_region_rho": "rhocar",
    "gp_smoking_sd": "sdgp_1",
    "gp_smoking_lengthscale": "lscale_1",
} | {f"fitted[{at}]": f"fitted[{at}]" for at in range(10)}


def _has_other_bases(case: Case) -> bool:
    return "formula" in case.peers["direct"]


def _judge(fit: hs.Fit, case: Case, rows: pd.DataFrame, folder: Path) -> Record:
    """Measures the quantities that every sampler has, and where bases differ each row's ELPD."""
    judged = draws.on_log_scale(hyperparameters(fit) | {"fitted": fitted(fit, rows)})
    return {
        "shared_ess": draws.least_ess(judged),
        "estimates": draws.estimates(judged),
        "divergences": int(fit.idata["sample_stats"]["diverging"].sum()),
    } | ({"elpd": fit.loo().elpd_i.to_numpy()} if _has_other_bases(case) else {})


def _sample(case: Case, seed: int, folder: Path, **options: object) -> Record:
    record = measure(case, seed, folder, _judge, **options)
    if "problem" in record:
        return record
    return record | rates(record["shared_ess"], record["seconds"], record["compiling"])


def _direct(case: Case, seed: int, folder: Path) -> Record:
    options = {"strategy": "direct", "target_accept": TARGET_ACCEPT} | case.peers["direct"]
    return _sample(case, seed, folder, **options)


def _in_the_bases_of_direct(case: Case, seed: int, folder: Path) -> Record:
    return _sample(case, seed, folder, formula=case.peers["direct"]["formula"], check=False)


def _gap(by: Mapping[str, Runs], who: str) -> float | None:
    # Other bases make another model, with another posterior.
    twin = _SAME_BASES if who == "direct" and by[who].all_of("elpd") else OURS
    own, theirs = by[twin].all_of("estimates"), by[who].all_of("estimates")
    is_compared = own and theirs and who not in (OURS, _SAME_BASES)
    return draws.largest_gap(own, theirs) if is_compared else None


def _elpd(outcomes: Outcomes) -> Iterator[Row]:
    for name, by in outcomes.items():
        if (own := by[OURS].all_of("elpd")) and (other := by["direct"].all_of("elpd")):
            gain = np.mean(own, axis=0) - np.mean(other, axis=0)
            difference = f"{gain.sum():+.1f} ± {gain.std() * np.sqrt(len(gain)):.1f}"
            yield {"Case": SAMPLED[name].title, "Our ELPD less direct's": difference}


def _larynx_as_in_brms(case: Case, seed: int, folder: Path) -> Record:
    """Fits the larynx data in the basis and with the priors that brms has."""
    rows = brms.rows_of(case, folder)
    # brms centres its box on the mean of the distinct inputs, and c multiplies the whole range.
    centre, width = rows["smoking"].drop_duplicates().mean(), np.ptp(rows["smoking"])
    basis = f"smoking, m=15, c=1.5, domain=({centre - width}, {centre + width})"
    priors = dict.fromkeys(("car_region_sd", "gp_smoking_sd"), "student_t(3, 0, 1)")
    priors |= {"gp_smoking_lengthscale": "inv_gamma(5, 200)", "Intercept": "normal(0, 2)"}
    model = case.arguments(folder) | {"formula": case.formula.replace("smoking", basis)}
    fit = hs.fit(**model, data=rows, priors=priors, seed=seed, check=False, **QUIET)
    found = hyperparameters(fit) | {"fitted": fitted(fit, rows)}
    found["car_region_rho"] = fit.idata["posterior"]["car_region_rho"].to_numpy()
    return {"estimates": draws.estimates(found)}


def _agreement(outcomes: Outcomes) -> Iterator[Row]:
    own, theirs = (outcomes["larynx"][who].all_of("estimates") for who in (_AS_BRMS, "brms"))
    for name, other in _NAMES_IN_BRMS.items() if own and theirs else ():
        yield draws.beside_brms(f"Larynx, `{name}`", own[0][name], theirs[0][other])


SUITES = {
    "samplers": contest(
        'Effective draws a second, beside `strategy="direct"`, Bambi and NumPyro.',
        SAMPLED,
        [
            Contestant(OURS, _sample),
            replace(
                ours("cmdstan", engine="cmdstan"),
                measure=lambda *job: _sample(*job, engine="cmdstan"),
            ),
            Contestant(_SAME_BASES, _in_the_bases_of_direct, _has_other_bases),
            Contestant("direct", _direct),
            bambi,
            numpyro,
        ],
        {
            "Seconds": seconds(),
            "Compiling": median("compiling"),
            "ESS": median("ess"),
            "ESS/s": median("rate"),
            "Ours against it": Ratio("rate", of=OURS),
            "… without compiling": Ratio("compiled_rate", of=OURS),
            "Divergences": median("divergences"),
            "Gap, in MC errors": _gap,
        },
        row_each=True,
        further=_elpd,
        seeds=range(1, 4),
    ),
    "brms": contest(
        "Default NUTS beside brms, both on CmdStan, with compilation apart from the seconds.",
        each_given(ANALYSES, "cairo", "larynx", "nile"),
        [
            ours(engine="cmdstan"),
            brms.BRMS,
            Contestant(_AS_BRMS, _larynx_as_in_brms, lambda case: "W" in case.data2),
        ],
        {
            "Compiling": median("compiling"),
            "Seconds": seconds(key="compiled_seconds"),
            "ESS": median("ess"),
            "Findings": listed("findings"),
            "brms's compiling": median("compiling", "brms"),
            "Its seconds": seconds("brms", "compiled_seconds"),
            "Its ESS": median("ess", "brms"),
            "Its divergences": median("divergences", "brms"),
            "ESS/s against it": Ratio("compiled_rate", over="brms"),
        },
        further=_agreement,
        limit=3_600,
    ),
}
