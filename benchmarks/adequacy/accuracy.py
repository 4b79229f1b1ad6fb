"""Each problem fitted with an automatic basis, by the published rule, and with a random basis."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import asdict
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.sparse.linalg import spsolve_triangular

import hsgp_stan as hs
from benchmarks.adequacy.problems import PERIOD, Hyperparameters, Problem
from benchmarks.runner.suite import Row, Table
from hsgp_stan.gp.bases.exact.term import sites_of
from hsgp_stan.inference.methods.map import Map
from hsgp_stan.inference.methods.nuts import Nuts
from hsgp_stan.support.algebra.products import indexed_rows
from hsgp_stan.terms.local.regression import regress

_MOST_FUNCTIONS = 2_000
"""A forced or published basis is cut to this size, as anyone who ran it would have to."""


def fit(problem: Problem, basis: str, estimate: bool = False, **options) -> tuple[hs.Fit, str]:
    """Returns the fit at the true hyperparameters or their optimum, and its adequacy warnings.

    It has the bases of a default fit. NUTS itself is left out, since no figure rests on draws.
    """
    term = f"gp({', '.join(problem.columns)}, cov='{problem.kernel}'"
    if problem.kernel == "periodic":
        term = f"periodic(x, period={PERIOD}, constant=True"
    priors = {"Intercept": f"normal({problem.level}, 1)"}
    if not estimate:
        priors |= {"f_sd": 1, "f_lengthscale": problem.lengthscale}
        priors |= {} if problem.likelihood == "poisson" else {"sigma": problem.truth.sigma}
    with warnings.catch_warnings(record=True) as caught, patch.object(Map, "budget", Nuts.budget):
        warnings.simplefilter("always")
        result = hs.fit(
            f"{problem.response} ~ {term}{basis}, name='f')",
            problem.data,
            family=problem.family,
            priors=priors,
            **{"method": "map", "chains": 1, "draws": 1, "progress": False} | options,
        )
    ours = (str(one.message) for one in caught if issubclass(one.category, hs.AdequacyWarning))
    return result, " ".join(ours)


def advised(problem: Problem, warning: str) -> tuple[hs.Fit, str]:
    """Follows the first remedy that a warning gives: a method, a term, or a term with a method."""
    remedy = re.split(r", or |\. [A-Z]", warning.partition("Use ")[2])[0]
    method = re.search(r"method='(\w+)'", remedy)
    arguments = re.findall(r"\b(?:m|c|basis)=(?:\([^)]*\)|[^,)]+)", remedy)
    basis = "".join(f", {argument}" for argument in arguments)
    return fit(problem, basis, **{"method": method[1]} if method else {})


def hyperparameters(result: hs.Fit) -> Hyperparameters:
    values = {name: draws[0] for name, draws in result._posterior.stacked.items()}
    return Hyperparameters(
        values["f_sd"], np.ravel(values["f_lengthscale"]), values.get("sigma", 1)
    )


def errors(problem: Problem, result: hs.Fit, exact: tuple[np.ndarray, np.ndarray]) -> dict:
    """At the worst point of the domain. The basis's posterior is computed, so no draws blur it."""
    posterior = result._posterior
    term = posterior.spec.terms[-1]
    values = {name: draws[0] for name, draws in posterior.stacked.items()}
    if term.is_exact:
        rows, grid = (sites_of(term.locate(frame)) for frame in (problem.data, problem.grid))
        prior = [
            *(term.between(values, rows, other) for other in (rows, grid)),
            values["f_sd"] ** 2,
        ]
    elif term.has_sparse_prior:
        prior = _implied_by_regressions(problem, term, values)
    else:
        rows, grid = (
            term.design(f) * term.prior(values).scale for f in (problem.data, problem.grid)
        )
        prior = [rows @ rows.T, rows @ grid.T, np.sum(grid**2, axis=1)]
    mean, sd = problem.posterior(*prior, hyperparameters(result))
    return {
        "mean": np.max(np.abs(mean - exact[0]) / exact[1]),
        "sd": np.max(np.abs(sd / exact[1] - 1)),
        "functions": term.size,
    }


def _implied_by_regressions(problem: Problem, term, values: dict) -> list[np.ndarray]:
    """Returns the prior covariances that a sparse GP gives the rows and its kriging the grid."""
    prior, sites, grid = term.prior(values), term.sites, term.points_of(problem.grid)[0]
    root = spsolve_triangular(prior.contrasts, np.diag(prior.precisions**-0.5))
    near = sites.around(grid, term.reach)
    b, left = regress(term.covariance(values), sites.points, near, grid)
    kriged = indexed_rows(near.clip(min=0), b, len(sites)) @ root[:: term.states]
    rows = term.design(problem.data) @ root
    return [rows @ rows.T, rows @ kriged.T, np.sum(kriged**2, axis=1) + values["f_sd"] ** 2 * left]


def study_one(problem: Problem) -> list[dict]:
    rng = np.random.default_rng([3, problem.seed])
    m, c = hs.recommend_basis(problem.kernel, problem.lengthscale)
    stretch = np.exp(rng.uniform(np.log(0.7), np.log(12)))
    random_c = 1 + problem.lengthscale * np.exp(rng.uniform(np.log(0.5), np.log(5)))
    random_m = np.ceil(m * stretch * (random_c / c if c else 1))

    def text(m: float, c: float) -> str:
        m = int(min(m, _MOST_FUNCTIONS ** (1 / problem.inputs)))
        return f", m={m}" + f", c={c}" * (problem.kernel != "periodic")

    ways = {
        "automatic": fit(problem, ""),
        "laplace": fit(problem, "", method="laplace"),
        "rule": fit(problem, text(m, c), check=False),
        "random": fit(problem, text(random_m, random_c)),
    }
    warning = ways["automatic"][1]
    ways["advised"] = advised(problem, warning) if warning else ways["automatic"]
    exact = dict.fromkeys(ways, problem.exact(problem.truth))
    if problem.inputs == 1:
        ways["estimated"] = fit(problem, "", estimate=True)
        exact["estimated"] = problem.exact(hyperparameters(ways["estimated"][0]))
    return [
        asdict(problem) | {"way": way, "warned": bool(warned)} | errors(problem, result, exact[way])
        for way, (result, warned) in ways.items()
    ]


def tables(rows: list[Row]) -> Iterator[Table]:
    """Yields the share within tolerance of each way, and how the check judges random bases."""
    table = pd.DataFrame(rows)
    table["within"] = (table["mean"] <= 0.1) & (table["sd"] <= 0.05)
    way = dict(list(table.groupby("way")))
    automatic = way["automatic"]
    is_rough = automatic["kernel"].str.startswith("matern") & (automatic["inputs"] == 2)
    groups = {
        "Automatic, all problems": automatic,
        "… one input": automatic[automatic["inputs"] == 1],
        "… two inputs, squared exponential": automatic[(automatic["inputs"] == 2) & ~is_rough],
        "… two inputs, Matérn": automatic[is_rough],
        "Automatic, and the warning's advice followed once": way["advised"],
        'Automatic under `method="laplace"`': way["laplace"],
        "Automatic, one input, hyperparameters estimated": way.get("estimated", table[:0]),
        "Published rule, all problems": way["rule"],
    }
    yield [
        {
            "Basis": name,
            "Problems": len(own),
            "Within tolerance": f"{own['within'].mean():.1%}",
            # The published rule is fitted without the check.
            "Outside and silent": None
            if own is way["rule"]
            else sum(~own["within"] & ~own["warned"]),
            "Median functions": f"{own['functions'].median():.0f}",
        }
        for name, own in groups.items()
        if len(own)
    ]
    random = way["random"]
    kinds = {"Off by over 0.3 sd": random["mean"] > 0.3, "Within tolerance": random["within"]}
    yield [
        {"Random m and c": name, "Fits": sum(own), "Fail the check": sum(own & random["warned"])}
        for name, own in kinds.items()
    ]
