"""The marginal likelihood against dense algebra, and its gradient against differences."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import hsgp_stan as hs
from hsgp_stan.inference.hyperparameters.coordinates import Coordinates, log_posterior
from hsgp_stan.inference.hyperparameters.fitting import fit_pilot, marginal_for
from hsgp_stan.inference.hyperparameters.pilot import typical_values


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 160
    frame = pd.DataFrame(
        {
            "x": np.linspace(-1, 1, n),
            "z": rng.normal(size=n),
            "w": rng.uniform(0.5, 2, n),
            "g": rng.choice(list("abc"), n),
            "many": np.arange(n) % 80,
            "late": rng.random(n) < 0.2,
        }
    )
    y = rng.normal(np.sin(3 * frame.x) + 0.3 * frame.z, 0.4)
    return frame.assign(y=y, t=np.exp(y), k=rng.poisson(np.exp(y)), coarse=frame.x.round(1))


GP = "gp(x, m=8, c=1.5)"


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (f"y | weights(w) ~ z + {GP} + periodic(z, period=2, m=3)", {}),
        ("y ~ gp(x, z, m=4, c=2, by=g, cov='matern32')", {}),
        ("y ~ gp(coarse, basis='exact', cov='matern52') + (1 + z | g)", {}),
        (f"y ~ {GP} + (1 + z | many)", {}),
        (f"y ~ {GP} + gp(x, m=9, c=2) + gp(x, m=12, c=2)", {}),
        (f"y ~ {GP} + horseshoe(C(many))", {}),
        (f"y ~ z + {GP}", {"priors": {"Intercept": "cauchy(0, 1)", "b_z": "uniform(0, 2)"}}),
        (f"k ~ z + {GP} + (1 | many)", {"family": "negbinomial"}),
        ("k ~ z + gp(coarse, m=8, c=2)", {"family": "poisson", "priors": {"b": "cauchy(0, 1)"}}),
        (f"t | cens(late) ~ {GP} + horseshoe(z + g)", {"family": "lognormal"}),
        ([f"y ~ {GP}", "sigma ~ gp(z, m=4, c=2) + (1 | many)"], {}),
        (f"y ~ {GP}", {"family": "student"}),
    ],
)
def test_the_analytic_gradient_matches_differences(data, formula, options):
    problem = hs.Model(formula, data, **options)._problem
    marginal = marginal_for(problem.spec, problem.table)
    coordinates, rng = Coordinates(problem.spec.hyperparameters), np.random.default_rng(1)
    point = coordinates.point(typical_values(problem.spec)) + rng.normal(0, 0.1, coordinates.size)
    gradient = log_posterior(marginal, coordinates, point)[1]
    for index in np.unique(np.linspace(0, len(point) - 1, 12).astype(int)):
        move = 2e-3 * (np.arange(len(point)) == index)
        up, down = (log_posterior(marginal, coordinates, point + s * move)[0] for s in (1, -1))
        assert gradient[index] == pytest.approx((up - down) / 4e-3, rel=2e-3, abs=0.02)


PRIORS = {
    "Intercept": "normal(0, 1)",
    "f_sd": "lognormal(0, 1)",
    "f_lengthscale": "lognormal(0, 1)",
}


def prior_covariance(data, sd, lengthscale):
    return 1 + sd**2 * np.exp(
        -(np.subtract.outer(*[data.x.to_numpy()] * 2) ** 2) / 2 / lengthscale**2
    )


def optimum(log_marginal, size):
    def loss(point):
        return -log_marginal(*np.exp(point)) - stats.norm.logpdf(point).sum()

    return np.exp(optimize.minimize(loss, np.full(size, -0.5), method="Nelder-Mead").x)


def test_map_finds_the_exact_gps_optimum(data):
    def log_marginal(sd, lengthscale, sigma):
        covariance = prior_covariance(data, sd, lengthscale) + sigma**2 * np.eye(len(data))
        factor = np.linalg.cholesky(covariance)
        return -np.log(np.diag(factor)).sum() - np.sum(np.linalg.solve(factor, data.y) ** 2) / 2

    priors = PRIORS | {"sigma": "lognormal(0, 1)"}
    fit = hs.fit("y ~ gp(x, m=60, c=4, name='f')", data, priors=priors, method="map", seed=1)
    found = fit.summary().loc[["f_sd", "f_lengthscale", "sigma"]]
    assert found["mean"].to_numpy() == pytest.approx(optimum(log_marginal, 3), rel=2e-3)
    assert (found["sd"] == 0).all()


def test_map_finds_the_optimum_of_the_dense_laplace_approximation(data):
    counts = np.random.default_rng(0).poisson(np.exp(np.sin(3 * data.x)))

    def log_marginal(sd, lengthscale):
        covariance, f = prior_covariance(data, sd, lengthscale), np.zeros(len(data))
        for _ in range(9):
            system = np.eye(len(f)) + np.exp(f)[:, None] * covariance
            pull = np.linalg.solve(system, np.exp(f) * (f - 1) + counts)
            f = covariance @ pull
        return np.sum(counts * f - np.exp(f)) - pull @ f / 2 - np.linalg.slogdet(system)[1] / 2

    formula = "k ~ gp(x, m=60, c=4, name='f')"
    fit = hs.fit(
        formula, data.assign(k=counts), family="poisson", priors=PRIORS, method="map", seed=1
    )
    found = fit.summary().loc[["f_sd", "f_lengthscale"], "mean"].to_numpy()
    assert found == pytest.approx(optimum(log_marginal, 2), rel=2e-3)


@pytest.mark.parametrize(("formula", "family"), [("y", "gaussian"), ("k", "poisson")])
def test_an_optimisation_does_not_understate_what_it_left_to_gain(data, formula, family):
    problem = hs.Model(f"{formula} ~ z + gp(x, m=20, c=2)", data, family=family)._problem
    rough = fit_pilot(marginal_for(problem.spec, problem.table))
    fine = fit_pilot(rough.marginal, rough.values, precision=1e-8)
    left = fine.log_density(fine.centre)[0] - rough.log_density(rough.centre)[0]
    assert -1e-7 < left < 2 * rough.shortfall + 1e-7
    assert rough.shortfall < 0.01


def test_a_step_that_overflows_is_turned_back(data):
    problem = hs.Model("y ~ gp(x, m=20, c=2)", data)._problem
    pilot = problem.pilot()
    wild = pilot.centre.copy()
    wild[pilot.coordinates.slices["sigma"]] = 400
    assert pilot.log_density(wild)[0] < pilot.log_density(pilot.centre)[0]
