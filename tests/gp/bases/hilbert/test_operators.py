"""Processes that are seen through a derivative, an average or a Poisson equation."""

import numpy as np
import pandas as pd
import pytest
from gp.bases.cases import (
    SD,
    SIGMA,
    assert_close_to_laplace,
    assert_posterior,
    at_optimum,
    observations,
)
from model.support import kernel, run
from scipy.special import roots_legendre

import hsgp_stan as hs

DATA, DRAWS, LENGTHSCALE = observations(), 10_000, 2.0
NEW = pd.DataFrame({"x": np.linspace(DATA["x"].min(), DATA["x"].max(), 30)})
OPERATORS = ["'derivative'", "'mean', upper=end", "'inverse_laplacian'"]


def stencil(operator):
    """Points for each row, and weights that apply the operator to the values there."""
    x, end = DATA["x"].to_numpy()[:, None], DATA["end"].to_numpy()[:, None]
    if "derivative" in operator:
        return x + np.array([-1e-3, 1e-3]), np.array([-500, 500])
    nodes, weights = roots_legendre(8)
    return x + (end - x) * (nodes + 1) / 2, weights / 2


@pytest.mark.parametrize("operator", OPERATORS[:2])
def test_observed_and_latent_match_the_exact_gp(operator):
    priors = {"gp_x_sd": SD, "gp_x_lengthscale": LENGTHSCALE, "sigma": SIGMA}
    formula = f"y ~ 0 + gp(x, operator={operator})"
    fit = at_optimum(formula, DATA, priors=priors, draws=DRAWS, check=True)
    points, weights = stencil(operator)
    apply, y = np.kron(np.eye(len(DATA)), weights), DATA["y"].to_numpy()
    seen = apply @ kernel(np.inf, points.ravel(), points.ravel(), SD, LENGTHSCALE) @ apply.T
    cross = kernel(np.inf, NEW["x"], points.ravel(), SD, LENGTHSCALE) @ apply.T
    assert_posterior(fit.predict(), DRAWS, seen, seen, np.diag(seen), y)
    assert_posterior(fit.predict(NEW, terms="gp_x_latent"), DRAWS, seen, cross, SD**2, y)


def test_poisson_equation_holds_in_every_draw():
    formula = "y ~ 0 + gp(x, z, operator='inverse_laplacian', domain=((99, 111), (-2, 3)), m=6)"
    fit, step, at = at_optimum(formula, DATA), 1e-3, DATA[["x", "z"]].head(5)
    moves = step * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    around = sum(fit.predict_draws(at + move).values for move in moves)
    laplacian = (around - 4 * fit.predict_draws(at).values) / step**2
    np.testing.assert_allclose(-laplacian, fit.predict_draws(at, terms="gp_x_z_latent"), atol=1e-5)
    faces = pd.DataFrame({"x": [99, 111, 103], "z": [0, 1, 3]})
    assert np.abs(fit.predict_draws(faces)).max() < 1e-10


def test_force_is_recovered_with_the_boundary_kept():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 200)
    data = {"x": x, "y": np.sin(2 * np.pi * x) / (2 * np.pi) ** 2 + rng.normal(0, 1e-3, 200)}
    formula = "y ~ 0 + gp(x, operator='inverse_laplacian', domain=(0, 1))"
    force = at_optimum(formula, data, check=True, draws=400).predict(terms="gp_x_latent")["mean"]
    assert np.abs(force - np.sin(2 * np.pi * x)).max() < 0.1


def test_derivative_is_by_the_first_input():
    fit = at_optimum("y ~ 0 + gp(z, x, operator='derivative', m=5, c=2)", DATA)
    at = pd.DataFrame({"z": [0.0, 1.0], "x": [103.0, 107.0]})
    up, down = (
        fit.predict_draws(at.assign(z=at["z"] + h), terms="gp_z_x_latent") for h in (1e-5, -1e-5)
    )
    np.testing.assert_allclose((up - down) / 2e-5, fit.predict_draws(at), atol=1e-6)


@pytest.mark.parametrize("operator", OPERATORS)
def test_counts_are_sampled_and_reloaded(operator, stanc, tmp_path):
    formula = f"count ~ gp(x, operator={operator})"
    fit = run(formula, DATA, family="poisson", draws=150, warmup=60, max_treedepth=6)
    stanc(fit.stan_code)
    assert_close_to_laplace(fit.predict(), formula, DATA, family="poisson")
    fit.save(tmp_path / "fit.nc")
    both = (one.predict(NEW, terms="gp_x_latent") for one in (fit, hs.load(tmp_path / "fit.nc")))
    pd.testing.assert_frame_equal(*both)


def test_both_ends_of_an_interval_must_be_in_the_box():
    fit = at_optimum("y ~ gp(x, operator='mean', upper=end, m=8, c=1.5)", DATA)
    with pytest.raises(hs.DataError, match="only defined"):
        fit.predict(pd.DataFrame({"x": [105], "end": [130]}))
