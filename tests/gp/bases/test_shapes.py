"""What is particular to the sphere, the disk, the hats and the Mercer projection."""

import numpy as np
import pandas as pd
import pytest
from gp.bases.cases import at_optimum, observations, prior_features, term_of
from gp.bases.mercer.reference import eigenfunctions, log_eigenvalues
from model.support import kernel
from scipy import sparse
from scipy.special import jn_zeros, jv, roots_hermitenorm

import hsgp_stan as hs
from hsgp_stan.gp.bases.disk.basis import Disk
from hsgp_stan.gp.bases.mercer.projection import projection_root
from hsgp_stan.gp.kernels import ExpQuad

DATA = observations()


def test_sphere_has_no_seam_and_one_value_at_a_pole():
    fit = at_optimum("y ~ gp(lon, lat, basis='sphere', m=6)", DATA)
    rows = pd.DataFrame({"lon": [-180, 180, -10, 350, 0, 77], "lat": [20, 20, -5, -5, 90, 90]})
    draws = fit.predict_draws(rows).values
    np.testing.assert_allclose(draws[..., ::2], draws[..., 1::2], atol=1e-10)
    with pytest.raises(hs.DataError, match="swapped"):
        fit.predict(pd.DataFrame({"lon": [10], "lat": [120]}))


@pytest.mark.parametrize("cov", ["exp_quad", "matern12"])
def test_sphere_sd_is_the_marginal_sd(cov):
    fit = at_optimum(f"y ~ gp(lon, lat, basis='sphere', m=4, cov={cov!r}, name='f')", DATA)
    features = prior_features(term_of(fit), DATA, {"f_sd": 3, "f_lengthscale": 20})
    np.testing.assert_allclose(np.linalg.norm(features, axis=1), 3)


def test_sphere_lengthscale_is_in_degrees_of_arc():
    fit = at_optimum("y ~ gp(lon, lat, basis='sphere', m=26, name='f')", DATA.head(10))
    rows = pd.DataFrame({"lon": [175, -175, 175], "lat": [0, 0, 10]})
    features = prior_features(term_of(fit), rows, {"f_sd": 1, "f_lengthscale": 10})
    np.testing.assert_allclose(features[1:] @ features[0], np.exp(-0.5), atol=3e-3)


def test_disk_functions_are_bessel_functions():
    disk, r = Disk(ExpQuad(), 1.0, 2.0, 1500), np.linspace(0, 2, 50)
    design = disk.design(np.column_stack([r, 0 * r]))
    zero = jn_zeros(0, 24)[-1]
    column = np.abs(disk.frequencies - zero / 2).argmin()
    np.testing.assert_allclose(
        design[:, column], jv(0, zero * r / 2) / abs(jv(1, zero)), atol=1e-10
    )
    assert np.abs(design[-1]).max() < 1e-10


@pytest.mark.filterwarnings("ignore:The prediction reaches")
def test_disk_ends_at_its_radius():
    term = "gp(x, z, basis='disk', domain=((100, 110), (-5, 5)), radius=6, m=10, c=1.5)"
    fit = at_optimum(f"y ~ {term}", DATA)
    fit.predict(pd.DataFrame({"x": [109], "z": [4]}))
    with pytest.warns(hs.AdequacyWarning, match=r"within 6 of \(105, 0\)"):
        fit.predict(pd.DataFrame({"x": [110], "z": [5]}))
    with pytest.raises(hs.DataError, match=r"within 9 of \(105, 0\)"):
        fit.predict(pd.DataFrame({"x": [112], "z": [7]}))


def test_hats_are_sparse_and_interpolate():
    model = hs.Model("count ~ gp(x, z, basis='hat', m=(5, 4), name='f')", DATA, family="poisson")
    term = model._problem.spec.components["f"]
    design, x, knots = term.design(DATA), term.locate(DATA).x, term.basis.knots
    assert isinstance(design, sparse.csr_array)
    np.testing.assert_allclose(design @ (1 + knots).prod(axis=1), (1 + x).prod(axis=1))
    assert max(map(np.size, model.stan_data("direct").values())) == 4 * len(DATA)


@pytest.mark.parametrize("ratio", [0.6, 1, 3])
def test_mercer_root_projects_the_kernel(ratio):
    anchor, m = np.array([0.8]), 12
    z, weights = roots_hermitenorm(300)
    dual = eigenfunctions(z[:, None], anchor, m).T * weights / weights.sum()
    projected = dual @ kernel(np.inf, z, z, 1, 0.8 * ratio) @ dual.T
    root = np.exp(log_eigenvalues(anchor, m) / 2)[:, None] * projection_root(0.8 * ratio, 0.8, m)
    np.testing.assert_allclose(root @ root.T, projected, atol=1e-10)
    assert np.allclose(projection_root(0.8 * ratio, 0.8, m), np.eye(m)) == (ratio == 1)


@pytest.mark.parametrize("basis", ["mercer", "hat", "fourier"])
@pytest.mark.parametrize("cycles", [0.3, 9])
def test_automatic_choice_finds_long_and_short_lengthscales(basis, cycles):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 200)
    data = {"x": x, "y": np.sin(2 * np.pi * cycles * x) + rng.normal(0, 0.3, 200)}
    fits = [at_optimum(f"y ~ gp(x, basis={b!r})", data, check=True) for b in (basis, "exact")]
    np.testing.assert_allclose(
        *(fit.summary().loc["gp_x_lengthscale", "mean"] for fit in fits), rtol=0.03
    )
