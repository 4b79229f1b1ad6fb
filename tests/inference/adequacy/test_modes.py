"""A fit finds the highest mode, whatever the term, the basis, the family and the method."""

import numpy as np
import pandas as pd
import pytest
from advice import call_in, estimate, finding, fit_and_warnings, noisy, silent_fit
from scipy.special import expit

import hsgp_stan as hs
from benchmarks.adequacy import modes
from benchmarks.cases.simulations import four_effects, three_scales
from hsgp_stan.data.table import spread_positions
from hsgp_stan.inference.adequacy import choice, guesses

X = np.linspace(0, 1, 400)


def wave(cycles, x=X):
    return np.sin(2 * np.pi * cycles * x)


@pytest.mark.parametrize("seed", range(12))
def test_a_seeded_part_of_the_study(seed):
    row = modes.study_one(seed, most_rows=120)
    assert row["right"], row


@pytest.mark.parametrize("cycles", [5, 22, 50, 100])
def test_a_clear_sine_is_never_called_noise(cycles):
    x = np.linspace(0, 1, 650)
    fit = silent_fit("y ~ gp(x)", noisy(x, wave(cycles, x), 0.3))
    assert estimate(fit, "sigma") == pytest.approx(0.3, rel=0.15)


@pytest.mark.parametrize(
    "arguments",
    ["basis='exact'", "m=200, c=1.2", "c=1.1", "basis='hat'", "cov='matern52'"],
)
def test_every_basis_finds_a_short_cycle(arguments):
    fit, _ = fit_and_warnings(f"y ~ gp(x, {arguments})", noisy(X, wave(24), 0.3), check=False)
    assert estimate(fit, "sigma") == pytest.approx(0.3, rel=0.15)


@pytest.mark.parametrize(("rows", "is_followed"), [(1_400, True), (1_700, False)])
def test_in_few_rows_a_plain_pattern_is_followed_whatever_its_estimate(
    monkeypatch, rows, is_followed
):
    monkeypatch.setattr(guesses, "_cost_of", lambda *_: -1e6)
    x = np.linspace(0, 1, rows)
    fit, _ = fit_and_warnings("y ~ gp(x)", noisy(x, wave(150, x), 0.3))
    assert (estimate(fit, "sigma") < 0.35) == is_followed
    assert is_followed or finding(fit, "residuals")


def test_nuts_samples_the_highest_mode():
    fit = silent_fit("y ~ gp(x)", noisy(X, wave(25), 0.3), method="nuts", draws=400)
    assert estimate(fit, "sigma") == pytest.approx(0.3, rel=0.15)


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        ("poisson", lambda rng, f: rng.poisson(np.exp(2 + f))),
        ("negbinomial", lambda rng, f: rng.poisson(rng.gamma(20, np.exp(3 + f) / 20))),
        ("gamma", lambda rng, f: rng.gamma(10, np.exp(f) / 10)),
        ("bernoulli", lambda rng, f: rng.random(len(f)) < expit(3 * f)),
        ("student", lambda rng, f: f + 0.3 * rng.standard_t(5, len(f))),
    ],
)
def test_every_family_finds_a_short_cycle(family, draw):
    data = {"x": X, "y": draw(np.random.default_rng(0), wave(25))}
    fit, _ = fit_and_warnings("y ~ gp(x)", data, family=family, check=False)
    assert np.corrcoef(fit.predict(kind="link")["mean"], wave(25))[0, 1] > 0.85


def test_a_high_harmonic_of_a_period_is_found():
    x = np.random.default_rng(0).uniform(0, 5, 600)
    fit = silent_fit("y ~ periodic(x, period=1)", noisy(x, wave(30, x), 0.3))
    assert estimate(fit, "sigma") == pytest.approx(0.3, rel=0.15)


def test_each_term_and_level_is_searched():
    rng = np.random.default_rng(0)
    x, z = rng.uniform(0, 1, (2, 500))
    g = rng.choice(["slow", "fast"], 500)
    f = np.where(g == "fast", wave(15, x), wave(1, x)) + wave(18, z)
    data = noisy(x, f, 0.3) | {"z": z, "g": g}
    fit, _ = fit_and_warnings("y ~ gp(x, by=g) + gp(z)", data, check=False)
    assert estimate(fit, "sigma") == pytest.approx(0.3, rel=0.15)
    assert estimate(fit, "gp_x_lengthscale[slow]") > 5 * estimate(fit, "gp_x_lengthscale[fast]")


def test_a_cycle_in_the_noise_is_found():
    x = np.linspace(0, 1, 900)
    y = np.random.default_rng(0).normal(0, np.exp(wave(25, x)))
    fit, _ = fit_and_warnings(["y ~ 1", "sigma ~ gp(x)"], {"x": x, "y": y}, check=False)
    assert np.corrcoef(fit.predict(terms="sigma_gp_x")["mean"], wave(25, x))[0, 1] > 0.85


def test_a_pattern_that_only_the_scanned_sample_has_is_no_mode():
    rng, n = np.random.default_rng(0), 200_000
    x, scanned = rng.uniform(size=n), spread_positions(n, 10_000)
    y = rng.normal(size=n)
    y[scanned] += 0.4 * wave(1_000, x[scanned])
    fit = silent_fit("y ~ gp(x)", {"x": x, "y": y})
    assert fit.adequacy().ok


def test_censored_noise_is_no_mode_of_a_term_without_effect():
    rows = four_effects(10_000, "lognormal")
    formula = "y | cens(censored) ~ gp(x0) + gp(x1) + gp(x2) + gp(x3)"
    assert silent_fit(formula, rows, family="lognormal").adequacy().ok


def test_a_dask_frame_is_searched_on_a_sample():
    dd = pytest.importorskip("dask.dataframe")
    x = np.linspace(0, 1, 30_000)
    frame = dd.from_pandas(pd.DataFrame(noisy(x, wave(60, x), 0.3)), npartitions=3)
    assert estimate(silent_fit("y ~ gp(x)", frame), "sigma") == pytest.approx(0.3, rel=0.02)


@pytest.mark.parametrize("check", [True, False], ids=["at once", "put off"])
def test_a_given_m_that_misses_the_mode_fails_and_its_advice_finds_it(check):
    data = noisy(X, wave(70), 0.3)
    fit, _ = fit_and_warnings("y ~ gp(x, m=20, c=2)", data, check=check)
    (problem,) = fit.adequacy().problems
    assert "m too small" in problem
    assert "favour a lengthscale near 0.00" in problem
    better = silent_fit(f"y ~ {call_in(problem, '(?<=Use )gp')}", data)
    assert estimate(better, "sigma") == pytest.approx(0.3, rel=0.15)


@pytest.fixture(scope="module")
def two_modes():
    """A slow wave, and a fast one that is just strong enough to rival it."""
    x = np.linspace(0, 1, 200)
    for amplitude in np.arange(0.25, 0.7, 0.02):
        data = noisy(x, wave(1, x) + amplitude * wave(12, x), 0.5)
        fit, warned = fit_and_warnings("y ~ gp(x)", data)
        if warned:
            return data, fit, warned
    pytest.fail("No amplitude between the two regimes gave a warning.")


def test_a_second_mode_with_mass_is_reported_and_its_advice_settles_it(two_modes, tmp_path):
    data, fit, warned = two_modes
    assert "second mode" in warned
    fit.save(tmp_path / "fit.nc")
    assert finding(hs.load(tmp_path / "fit.nc"), "second mode") == finding(fit, "second mode")
    settled = silent_fit("y ~ " + call_in(warned, "gp[(]x"), data)
    assert finding(settled, "second mode") is None
    assert finding(silent_fit("y ~ gp(x) + gp(x)", data), "second mode") is None


def test_the_best_modes_of_several_terms_are_combined(monkeypatch):
    def height():
        return hs.Model("y ~ gp(a) + gp(b) + gp(c)", three_scales(seed=12))._problem.pilot().height

    combined = height()
    monkeypatch.setattr(choice, "with_terms_recombined", lambda pilot: pilot)
    assert combined > height() + 2
