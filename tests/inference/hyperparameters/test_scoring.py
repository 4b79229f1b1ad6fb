"""The average information against dense algebra, and the optimiser that steps by it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import hsgp_stan as hs
from hsgp_stan.inference.hyperparameters import optimiser
from hsgp_stan.inference.hyperparameters.coordinates import Coordinates
from hsgp_stan.inference.hyperparameters.fitting import fit_pilot, marginal_for
from hsgp_stan.inference.hyperparameters.pilot import typical_values
from hsgp_stan.inference.hyperparameters.scoring import _of_priors, average_information
from hsgp_stan.inference.likelihood.moments import centred_response
from hsgp_stan.support.algebra.products import dense

TERMS = [
    "gp(t, m=20, c=2) + (1 | g)",
    "gp(t, cov='matern32', basis='exact')",
    "gp(t, cov='matern32', basis='markov') + z",
    "gp(t, z, cov='matern12', basis='vecchia') + car(W, gr=g)",
]


def prepared(formula, n, family="gaussian"):
    rng = np.random.default_rng(0)
    data = {"t": np.arange(n), "z": rng.normal(size=n), "g": np.arange(n) % 10}
    signal = np.sin(data["t"] / 9) + np.cos(data["g"]) + 0.3 * data["z"]
    data |= {"y": rng.normal(signal, 0.4), "count": rng.poisson(np.exp(1 + signal))}
    borders = {"W": [(k, k + 1) for k in range(9)]}
    problem = hs.Model(formula, data, family=family, data2=borders)._problem
    coordinates = Coordinates(problem.spec.hyperparameters)
    typical = coordinates.point(typical_values(problem.spec))
    return marginal_for(problem.spec, problem.table), coordinates, typical


@pytest.mark.parametrize("terms", TERMS)
def test_it_is_the_dense_formula(terms):
    marginal, coordinates, point = prepared(f"y ~ {terms}", 60)
    spec, frame = marginal.spec, marginal.table.frame

    def covariance(at):
        values = coordinates.values(at)
        whole = values["sigma"] ** 2 * np.eye(len(frame))
        for term in spec.terms:
            prior = term.prior(values)
            root = dense(term.design(frame)) @ block_diag(*prior.root)
            whole += root @ np.linalg.solve(prior.precision.toarray(), root.T)
        return whole

    conditional = marginal.conditional(coordinates.values(point))
    priors = conditional.prior.parts.items()
    fixed = sum(term.design(frame) @ np.resize(prior.mean, term.size) for term, prior in priors)
    inverse = np.linalg.inv(covariance(point))
    solved = inverse @ (centred_response(spec, frame)[0] - fixed)
    steps = 1e-5 * np.eye(len(point))
    moves = (
        np.array([(covariance(point + s) - covariance(point - s)) @ solved for s in steps]) / 2e-5
    )
    expected = np.diag(_of_priors(coordinates, point)) + moves @ inverse @ moves.T / 2
    found = average_information(marginal, coordinates, point, conditional)
    assert_allclose(found, expected, rtol=0.01, atol=0.01)


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        *((f"y ~ {terms}", "gaussian") for terms in TERMS[2:]),
        ("y ~ z + (1 | g) + ar(t, p=2)", "gaussian"),
        ("count ~ z + (1 | g) + ar(t)", "negbinomial"),
    ],
)
@pytest.mark.parametrize("offset", [0, 6])
def test_scoring_reaches_the_mode_of_l_bfgs_from_near_and_from_far(formula, family, offset):
    marginal, coordinates, typical = prepared(formula, 400, family)
    start = typical - offset * (np.arange(len(typical)) == len(typical) - 1) * (
        "p=2" not in formula
    )
    found = optimiser.by_scoring(marginal, coordinates, start, typical, 0.01)
    polished = optimiser.by_lbfgs(marginal, coordinates, found.point, 1e-6)
    assert found.shortfall < 0.01
    assert found.log_posterior == pytest.approx(polished.log_posterior, abs=0.02)
    from_typical = optimiser.by_lbfgs(marginal, coordinates, typical, 1e-3)
    assert found.log_posterior > from_typical.log_posterior - 0.02


@pytest.mark.parametrize("family", ["cumulative", "cox"])
def test_the_curvature_in_a_family_s_constants_is_that_of_the_marginal_likelihood(family):
    rng = np.random.default_rng(0)
    z = rng.normal(size=300)
    y = rng.weibull(1.5, 300) * np.exp(z / 2)
    data = {"z": z, "y": np.digitize(y, [0.4, 0.8, 1.6]) if family == "cumulative" else y}
    priors = {"Intercept" if family == "cumulative" else "baseline": "normal(0, 1)"}
    problem = hs.Model("y ~ z", data, family=family, priors=priors)._problem
    pilot = fit_pilot(marginal_for(problem.spec, problem.table))
    found = average_information(pilot.marginal, pilot.coordinates, pilot.centre, pilot.conditional)
    assert_allclose(np.linalg.eigvals(found @ pilot.covariance).real, 1, atol=0.1)
