"""The families' Stan text in CmdStan. All stand in one program, since each costs a compilation."""

import re
from dataclasses import replace

import numpy as np
import pytest
from families.reference import InStan, numpy_gradient, program_of, typical_eta
from families.test_categorical import CATEGORICAL, choices, named
from families.test_cox import COX, STEPS, rows, with_steps
from families.test_cumulative import THRESHOLDS, N, ordinal, with_thresholds
from families.test_known_errors import with_errors
from families.test_tails import FAR, far_rows
from families.test_tweedie import TWEEDIE, amounts
from numpy.testing import assert_allclose

from hsgp_stan.families import Outcome
from hsgp_stan.stan.engines.executables import executable
from hsgp_stan.stan.engines.installation import find_cmdstan
from hsgp_stan.stan.fragments import function_source

pytestmark = pytest.mark.cmdstan

NAMES = [
    "shash",
    "beta_binomial",
    "hurdle_negbinomial",
    "zero_inflated_binomial",
    "zero_inflated_beta",
]


def likelihoods():
    """Yields likelihoods with their rows and predictors. Each kind of row costs compile time."""
    for name in NAMES:
        likelihood, far, eta, _ = far_rows(*next(case for case in FAR if case[0] == name))
        # A row censored far out in the upper tail, one observed there, and the lowest value.
        outcome = replace(far, y=far.y * [1, 1, 0], censoring=np.array([1, 0, 0]), upper=None)
        yield likelihood, outcome, eta
    yield TWEEDIE, *amounts(20, 2.0, 1.7)
    likelihood, outcome, _ = with_errors("student", True, "plain")
    yield likelihood, outcome, typical_eta(likelihood, 16, seed=1)


def parts():
    """Yields the blocks and data of a program, a point, and NumPy's gradient there."""
    for likelihood, outcome, eta in likelihoods():
        stan = InStan(likelihood, outcome, [k for k, v in eta.items() if np.ndim(v) and k != "mu"])
        point = np.hstack([eta[name] for name in stan.names])
        yield stan.blocks, stan.data, point, numpy_gradient(likelihood, outcome, eta)
    mu, grades = np.linspace(-5, 45, N), Outcome(y=np.arange(N) % 4.0)
    yield part(ordinal("cloglog"), grades, ["mu"], mu, with_thresholds, Intercept=THRESHOLDS)
    outcome, mu = rows()
    yield part(COX, outcome, ["mu"], mu, with_steps, baseline=STEPS)
    outcome, log_odds = choices()
    yield part(CATEGORICAL, outcome, ["log_odds_2", "log_odds_3"], log_odds, named)


def part(likelihood, outcome, predictors, point, to_eta, **constants):
    """Returns the same for a family with vectors of constants, which count as data."""
    fragment = likelihood.stan(outcome, ())
    vectors = (f"vector[{len(value)}] {name};" for name, value in constants.items())
    blocks = {
        "functions": list(map(function_source, fragment.functions)),
        "data": ["int N;", fragment.slots["data"], *vectors],
        "parameters": [f"vector[N] {name};" for name in predictors],
        "model": [fragment.slots["model"]],
    }
    point, slopes = np.ravel(point), []
    for move in 1e-5 * np.repeat(np.eye(len(predictors)), N, axis=1):
        up, down = (likelihood.log_likelihood(outcome, to_eta(point + h)) for h in (move, -move))
        slopes.append((up - down) / 2e-5)
    return blocks, {"N": N, **constants, **fragment.data}, point, np.hstack(slopes)


def test_the_gradient_is_that_of_numpy():
    import cmdstanpy

    whole = {"functions": [], "data": [], "parameters": [], "model": []}
    data, values, expected = {}, {}, []
    for k, (blocks, own, point, gradient) in enumerate(parts()):
        declared = dict(line.rstrip(";").split()[::-1] for line in blocks["parameters"])
        numbered = re.compile(rf"\b({'|'.join([*own, *declared])})\b")
        whole["functions"] += (one for one in blocks["functions"] if one not in whole["functions"])
        for name in ("data", "parameters", "model"):
            text = numbered.sub(rf"\1_{k}", "\n".join(blocks[name]))
            whole[name].append(f"{{\n{text}\n}}" if name == "model" else text)
        data |= {f"{name}_{k}": value for name, value in own.items()}
        for name, kind in declared.items():
            taken, point = np.split(point, [1 if kind == "real" else own["N"]])
            values[f"{name}_{k}"] = taken[0] if kind == "real" else taken
        expected.append(gradient)
    model = cmdstanpy.CmdStanModel(exe_file=executable(program_of(whole), find_cmdstan()))
    found = model.log_prob(values, data, sig_figs=17).to_numpy()[0]
    assert np.isfinite(found[0])
    assert_allclose(found[1:], np.hstack(expected), rtol=1e-6, atol=1e-6)
