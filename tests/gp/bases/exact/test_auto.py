"""basis="auto" takes the exact GP where that is smaller, and such a fit works like any other."""

import numpy as np
import pandas as pd
import pytest
from advice import silent_fit
from model.support import kernel, run

import hsgp_stan as hs


def field(n=90, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 1, (n, 2))
    y = rng.multivariate_normal(np.zeros(n), kernel(1.5, points, points, 1, 0.2) + 0.02 * np.eye(n))
    return pd.DataFrame({"east": points[:, 0], "north": points[:, 1], "y": y})


ROUGH = "y ~ gp(east, north, cov='matern32', name='f'{})"
GRID = pd.DataFrame(
    np.random.default_rng(1).uniform(0.05, 0.95, (300, 2)), columns=["east", "north"]
)


def is_exact(fit):
    return fit._posterior.spec.components["f"].is_exact


@pytest.fixture(scope="module")
def fit():
    return silent_fit(ROUGH.format(""), field(), method="laplace", draws=2_000)


def test_the_plan_and_the_table_say_that_it_is_exact(fit):
    assert "f is the exact GP of its 90 distinct points" in str(fit.plan)
    table = fit.adequacy().table
    assert (table["verdict"] == "exact").all()
    assert (table["functions"] == 90).all()
    assert table[["m", "c"]].notna().all(axis=None)


@pytest.mark.filterwarnings("ignore::hsgp_stan.AdequacyWarning")
@pytest.mark.parametrize(
    ("arguments", "expected"),
    [(", basis='auto'", True), (", basis='hilbert'", False), (", m=12", False), (", c=2", False)],
)
def test_a_basis_that_the_formula_names_is_never_changed(arguments, expected):
    options = {"method": "map", "draws": 5, "check": False, "seed": 1}
    assert is_exact(hs.fit(ROUGH.format(arguments), field(), **options)) == expected


def test_a_small_basis_stays_however_few_the_points():
    x = np.repeat(np.arange(8.0), 5)
    y = np.sin(x / 2) + np.random.default_rng(0).normal(0, 0.2, 40)
    assert not is_exact(silent_fit("y ~ gp(x, name='f')", {"x": x, "y": y}))


def test_it_has_the_variables_slopes_plots_and_code_of_a_basis(fit, stanc, tmp_path):
    hilbert = run(ROUGH.format(", m=3, c=2"), field())
    assert set(fit.idata.posterior) == set(hilbert.idata.posterior)
    assert np.isfinite(fit.predict(GRID.head(5), derivative="east")).all(axis=None)
    assert all(figure.axes for figure in (fit.plot(), fit.plot_adequacy(), fit.plot_effect("east")))
    stanc(hs.Model(ROUGH.format(""), field()).stan_code())
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(hs.load(tmp_path / "fit.nc").predict(GRID), fit.predict(GRID))


def test_a_summary_of_many_rows_is_that_of_their_joint_draws(fit):
    summary, joint = fit.predict(GRID), fit.predict_draws(GRID).values[0]
    assert (np.abs(summary["mean"] - joint.mean(axis=0)) / summary["sd"]).max() < 0.15
    np.testing.assert_allclose(summary["sd"], joint.std(axis=0), rtol=0.1)
    pd.testing.assert_frame_equal(fit.predict(GRID.head(100)), summary.head(100), atol=1e-3)


@pytest.mark.parametrize("cov", ["exp_quad", "matern12"])
def test_a_summary_is_the_dense_posterior(cov):
    data, nu = field(), {"exp_quad": np.inf, "matern12": 0.5}[cov]
    priors = {"f_sd": 2, "f_lengthscale": 0.4, "sigma": 0.3}
    formula = f"y ~ 0 + gp(east, north, basis='exact', cov='{cov}', name='f')"
    summary = silent_fit(formula, data, priors=priors, draws=20_000).predict(GRID)
    sites = data[["east", "north"]]
    across = kernel(nu, GRID, sites, 2, 0.4)
    gain = np.linalg.solve(kernel(nu, sites, sites, 2, 0.4) + 0.09 * np.eye(90), across.T).T
    sd = np.sqrt(4 - np.sum(gain * across, axis=1))
    assert np.abs((summary["mean"] - gain @ data.y) / sd).max() < 0.04
    np.testing.assert_allclose(summary["sd"], sd, rtol=0.03)


@pytest.mark.long
@pytest.mark.parametrize("method", ["map", "laplace"])
@pytest.mark.parametrize("shape", ["coincident", "nearly coincident", "collinear"])
def test_awkward_points_are_fitted(shape, method):
    data = field(60)
    if shape == "collinear":
        data["north"] = 2 * data["east"]
    else:
        data = pd.concat([data, data + np.array([1e-12 * (shape != "coincident"), 0, 0.1])])
    fit = hs.fit(ROUGH.format(""), data, method=method, seed=1, progress=False)
    assert np.isfinite(fit.predict()).all(axis=None)


def test_a_single_point_and_too_many_are_refused():
    with pytest.raises(hs.HsgpError, match="east"):
        hs.fit(ROUGH.format(""), field().assign(east=1.0, north=2.0))
    x = np.linspace(0, 1, 7_001)
    with pytest.raises(hs.DataError, match="at most 7,000 distinct points"):
        hs.Model("y ~ gp(x, basis='exact')", {"x": x, "y": x})
    with pytest.raises(hs.HsgpError, match=r"at most 5,000.*method='laplace'"):
        hs.fit("y ~ gp(x, basis='exact')", {"x": x[:6_000], "y": x[:6_000]})
