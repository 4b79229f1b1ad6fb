"""The Markov and the Vecchia GP against the exact one: priors, predictions and whole fits."""

import re

import numpy as np
import pandas as pd
import pytest
from advice import QUIET, call_in, finding, fit_and_warnings, silent_fit
from model.support import (
    SMOOTHNESS,
    assert_same_posterior,
    kernel,
    optimum,
    run,
    sample,
    stan_model,
)
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

import hsgp_stan as hs
from hsgp_stan.inference.adequacy.comparison import Shift
from hsgp_stan.inference.adequacy.neighbours import Neighbourhoods
from hsgp_stan.inference.hyperparameters.fitting import marginal_for
from hsgp_stan.inference.methods import draws as gathering
from hsgp_stan.support.algebra.products import dense
from hsgp_stan.terms.local.sites import Sites

MATERNS = ["matern12", "matern32", "matern52"]
FIXED = {"f_sd": 1.5, "f_lengthscale": 0.2, "sigma": 0.2}


def field(n, cov="matern32", inputs="uv", lengthscale=0.2, seed=0):
    """Rows of a GP with noise. Some points coincide, and some nearly do."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.random((n, 2)), columns=["u", "v"])
    frame.iloc[:3], frame.iloc[3:6] = frame.iloc[6:9], frame.iloc[9:12] + 1e-9
    x = frame[list(inputs)]
    prior = kernel(SMOOTHNESS[cov], x, x, 1.5, lengthscale) + 1e-7 * np.eye(n)
    f = np.linalg.cholesky(prior) @ rng.normal(size=n)
    others = {"g": rng.choice(list("abc"), n), "z": rng.normal(size=n)}
    return frame.assign(y=f + rng.normal(0, 0.2, n), count=rng.poisson(np.exp(1 + f / 2)), **others)


def log_marginal(formula, frame, values):
    problem = hs.Model(formula, frame)._problem
    values = {name: np.array(value) for name, value in values.items()}
    found = marginal_for(problem.spec, problem.table).evaluate(values).log_marginal
    return found - len(frame) * np.log(2 * np.pi) / 2


def normal_density(frame, covariance):
    return stats.multivariate_normal(cov=covariance + 0.04 * np.eye(len(frame))).logpdf(frame["y"])


def exact_posterior(frame, new, cov, inputs, lengthscale=0.2):
    x, at = frame[list(inputs)], new[list(inputs)]
    pairs = ((x, x), (x, at), (at, at))
    known, cross, own = (kernel(SMOOTHNESS[cov], a, b, 1.5, lengthscale) for a, b in pairs)
    gain = np.linalg.solve(known + 0.04 * np.eye(len(x)), cross).T
    return gain @ frame["y"], own - gain @ cross


@pytest.mark.parametrize("lengthscale", [1e-4, 0.02, 0.2, 30.0])
@pytest.mark.parametrize("cov", MATERNS)
def test_the_markov_gp_is_exact_however_close_its_points(cov, lengthscale):
    frame = field(300, cov, "u")
    formula = f"y ~ 0 + gp(u, cov='{cov}', basis='markov', name='f')"
    expected = normal_density(frame, kernel(SMOOTHNESS[cov], frame.u, frame.u, 1.5, lengthscale))
    found = log_marginal(formula, frame, FIXED | {"f_lengthscale": lengthscale})
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("basis", ["basis='markov'", "basis='vecchia', neighbours=60"])
def test_levels_have_their_own_hyperparameters_and_a_number_multiplies(basis):
    frame, sds, lengthscales = field(60, inputs="u"), [1.0, 2.0, 0.5], [0.1, 0.3, 0.05]
    each = (
        kernel(1.5, frame.u, frame.u, sd, lengthscale) * np.outer(frame.g == g, frame.g == g)
        for g, sd, lengthscale in zip("abc", sds, lengthscales, strict=True)
    )
    formula = f"y ~ 0 + gp(u, by={{}}, cov='matern32', {basis}, name='f')"
    found = log_marginal(
        formula.format("g"), frame, FIXED | {"f_sd": sds, "f_lengthscale": lengthscales}
    )
    assert found == pytest.approx(normal_density(frame, sum(each)), abs=1e-3)
    expected = normal_density(
        frame, kernel(1.5, frame.u, frame.u, 1.5, 0.2) * np.outer(frame.z, frame.z)
    )
    assert log_marginal(formula.format("z"), frame, FIXED) == pytest.approx(expected, abs=1e-3)


def test_vecchia_with_all_neighbours_is_exact_for_any_kernel_and_product():
    frame, x = field(60), ["u", "v"]
    formula = (
        "y ~ 0 + gp(u, v, cov='matern', nu=(0.6, 3), basis='vecchia', neighbours=60, name='f')"
    )
    values = FIXED | {"f_lengthscale": [0.2, 0.5], "f_nu": 1.2}
    expected = normal_density(frame, kernel(1.2, frame[x], frame[x], 1.5, np.array([0.2, 0.5])))
    assert log_marginal(formula, frame, values) == pytest.approx(expected, abs=1e-4)
    formula = "y ~ 0 + gp(u, v, iso=True, cov='matern12', name='a')"
    formula += ":gp(z, basis='vecchia', neighbours=60, name='b')"
    values = {
        "a_by_b_sd": 1.5,
        "a_by_b_lengthscale": 0.3,
        "a_by_b_lengthscale_2": 2.0,
        "sigma": 0.2,
    }
    product = kernel(0.5, frame[x], frame[x], 1.5, 0.3) * kernel(np.inf, frame.z, frame.z, 1, 2.0)
    assert log_marginal(formula, frame, values) == pytest.approx(
        normal_density(frame, product), abs=1e-4
    )


@pytest.mark.parametrize("inputs", [1, 2, 3])
def test_each_site_has_the_nearest_earlier_ones_of_its_level(inputs):
    rng = np.random.default_rng(0)
    points = np.column_stack([rng.random((400, inputs)), rng.choice(3, 400, p=[0.9, 0.09, 0.01])])
    sites = Sites.ordered(points, metric := rng.uniform(1, 3, inputs))
    assert (sites.points[sites.find(points)] == points).all()
    assert (sites.find(points * 1.01 + 0.001) == -1).all()
    distances = cdist(*[sites.points[:, :-1] / metric] * 2)
    distances[~np.tri(400, k=-1, dtype=bool) | (sites.level[:, None] != sites.level)] = np.inf
    nearest = np.argsort(distances, axis=1)[:, :7]
    expected = np.where(np.isfinite(np.sort(distances, axis=1)[:, :7]), nearest, -1)
    assert (sites.earlier(7) == expected).all()


@pytest.mark.parametrize(
    ("cov", "inputs", "basis"),
    [
        *((cov, "u", "markov") for cov in MATERNS),
        ("matern32", "uv", "vecchia"),
        ("exp_quad", "u", "vecchia"),
    ],
)
def test_predictions_are_those_of_the_exact_gp_in_a_gap_and_beyond_the_data(cov, inputs, basis):
    lengthscale = 0.02 if cov == "exp_quad" else 0.2
    frame = field(500, cov, inputs, lengthscale).query("abs(u - 0.5) > 0.1")
    formula = f"y ~ 0 + gp({', '.join(inputs)}, iso=True, cov='{cov}', basis='{basis}', name='f')"
    fit = silent_fit(formula, frame, priors=FIXED | {"f_lengthscale": lengthscale}, draws=10_000)
    new = pd.DataFrame(
        {"u": [0.2, 0.21, 0.42, 0.5, 0.52, 1.01, frame.u.iloc[0]], "v": frame.v.iloc[0]}
    )
    mean, covariance = exact_posterior(frame, new, cov, inputs, lengthscale)
    sds, found, draws = (
        np.sqrt(np.diag(covariance)),
        fit.predict(new),
        fit.predict_draws(new).values[0],
    )
    allowed = 0.05 if basis == "markov" else 0.12
    for means in (found["mean"], draws.mean(axis=0)):
        assert np.abs((means - mean) / sds).max() < allowed
    assert_allclose(found["sd"], sds, rtol=0.05)
    assert np.abs((np.cov(draws.T) - covariance) / np.outer(sds, sds)).max() < 0.08


def test_slopes_are_those_of_the_exact_gp_where_they_exist():
    frame, new = field(300, "matern52", "u"), pd.DataFrame({"u": [0.3 - 1e-3, 0.3 + 1e-3]})
    formula = "y ~ 0 + gp(u, cov='{}', basis='markov', name='f')"
    found = optimum(formula.format("matern52"), frame, priors=FIXED, draws=8_000).predict(
        {"u": [0.3]}, derivative="u"
    )
    (mean, covariance), across = exact_posterior(frame, new, "matern52", "u"), np.array([-500, 500])
    sd = np.sqrt(across @ covariance @ across)
    assert found["mean"].item() == pytest.approx(across @ mean, abs=0.06 * sd)
    assert found["sd"].item() == pytest.approx(sd, rel=0.05)
    with pytest.raises(hs.HsgpError, match="too rough to have a slope"):
        optimum(formula.format("matern12"), frame).predict(new, derivative="u")


def test_the_check_reports_the_error_of_too_few_neighbours_and_its_advice_mends_it():
    frame, formula = (
        field(700),
        "y ~ 0 + gp(u, v, iso=True, cov='matern32', basis='vecchia', name='f'{})",
    )
    fit, warned = fit_and_warnings(
        formula.format(", neighbours=6"), frame, priors=FIXED, draws=4_000
    )
    mean, covariance = exact_posterior(frame, frame, "matern32", "uv")
    error = np.abs((fit.predict()["mean"] - mean) / np.sqrt(np.diag(covariance))).max()
    assert "too few neighbours" in warned
    assert 0.6 < fit.adequacy().table["mean_shift"].iloc[0] / error < 1.2
    mended = silent_fit(f"y ~ 0 + {call_in(warned, 'gp.u, v')}", frame, priors=FIXED)
    assert 15 <= mended.adequacy().table["neighbours"].iloc[0] <= 50
    conditional = marginal_for(mended._posterior.spec, mended._table).conditional(
        {name: np.array(value) for name, value in FIXED.items()}
    )
    found = dense(mended._posterior.spec.terms[0].design(mended._table.frame)) @ conditional.mean
    assert np.abs((found - mean) / np.sqrt(np.diag(covariance))).max() < 0.1


@pytest.mark.parametrize(("at_rows", "is_blamed_on_gaps"), [(0.09, True), (0.11, False)])
def test_an_error_in_gaps_alone_is_said_to_lie_there(at_rows, is_blamed_on_gaps, monkeypatch):
    shifts = (Shift(at_rows, 0.0), Shift(0.2, 0.0))
    monkeypatch.setattr(Neighbourhoods, "shift", lambda *_: shifts)
    formula = "y ~ 0 + gp(u, v, iso=True, cov='matern32', basis='vecchia', neighbours=10, name='f')"
    _, warned = fit_and_warnings(formula, field(100, "matern32"))
    assert "0.2 posterior sd" in warned
    assert ("wide gaps" in warned) == is_blamed_on_gaps


def test_beyond_the_budget_the_warning_gives_the_error_that_was_reached(monkeypatch):
    monkeypatch.setattr("hsgp_stan.inference.adequacy.neighbours._MOST_TIES", 5_000)
    formula, frame = (
        "y ~ gp(u, v, iso=True, cov='matern52', basis='vecchia')",
        field(500, "matern52"),
    )
    fit, warned = fit_and_warnings(formula, frame)
    assert "beyond the budget" in warned
    assert f"the fitted mean by {fit.adequacy().table['mean_shift'][0]:.2g} posterior sd" in warned
    silent_fit(f"y ~ {call_in(warned, 'gp.u, v')}", frame)


@pytest.mark.long
@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("y ~ z + gp(u, cov='matern32', {})", "gaussian"),
        ("count ~ gp(u, cov='matern52', by=g, share=True, {})", "poisson"),
        ("count ~ (1 | g) + gp(u, v, cov='matern12', {})", "poisson"),
    ],
)
def test_nuts_has_the_posterior_of_the_exact_gp(formula, family, stanc):
    is_planar = "u, v" in formula
    frame = field(30 if is_planar else 70, inputs="uv" if is_planar else "u").round({"u": 2})
    basis = "basis='vecchia', neighbours=12" if is_planar else "basis='markov'"
    nuts = sample(formula.format(basis), frame, family=family, draws=1_200)
    stanc(nuts.stan_code)
    exact = hs.fit(formula.format("basis='exact'"), frame, family=family, method="laplace", **QUIET)
    assert_same_posterior(nuts, exact)


@pytest.mark.parametrize(
    "term",
    [
        *(f"gp(u, cov='{cov}', by=g, basis='markov')" for cov in MATERNS),
        "gp(u, v, by=g, basis='vecchia', neighbours=4)",
        "gp(u, cov='matern32', by=z):gp(v, basis='vecchia', neighbours=5)",
    ],
)
def test_the_direct_program_makes_the_weights_that_numpy_would(term):
    frame = field(30).round(2)
    model = hs.Model(f"y ~ 0 + {term}", frame)
    program, (own,) = stan_model(model, "direct"), model._problem.pilot().spec.terms
    fit = program.sample(chains=1, warmup=0, samples=1, max_depth=1, adapt_engaged=False, refresh=0)
    drawn = dict(zip(fit.names, np.ravel(fit.draws()), strict=True))

    def named(name, shape):
        by_index = {
            tuple(map(int, re.findall(r"\d+", key.removeprefix(name)))): value
            for key, value in drawn.items()
            if re.fullmatch(rf"{name}([.\[].*)?", key)
        }
        return np.reshape([by_index[at] for at in sorted(by_index)], shape)

    prior = own.prior({p.name: named(p.name, p.shape) for p in own.parameters})
    made = np.linalg.solve(
        dense(prior.contrasts), named(f"{own.label}_z", (own.size,)) / np.sqrt(prior.precisions)
    )
    assert_allclose(named(own.stored.name, own.stored.shape), made[:: own.states], atol=1e-4)


def test_nuts_names_laplace_beyond_its_budget():
    with pytest.raises(hs.HsgpError, match=r"each of 697 points on 30 neighbours.*'laplace'"):
        run("y ~ gp(u, v, basis='vecchia', neighbours=30)", field(700))


@pytest.mark.long
@pytest.mark.parametrize(("inputs", "kind"), [("u", "Markov"), ("uv", "Vecchia")])
def test_auto_takes_them_for_a_rough_function_and_the_fit_serves_as_before(
    inputs, kind, monkeypatch, tmp_path
):
    monkeypatch.setattr("hsgp_stan.inference.adequacy.at_sites._EXACT_BESIDE_VECCHIA", 400)
    frame = field(600, "matern12", inputs)
    fit = silent_fit(f"y ~ gp({', '.join(inputs)}, iso=True, cov='matern12', name='f')", frame)
    assert f"f is the {kind} GP of its 597 distinct points" in str(fit.plan)
    assert fit.adequacy().table[["m", "c"]].notna().all(axis=None)
    fit.save(tmp_path / "fit.nc")
    loaded, new = hs.load(tmp_path / "fit.nc"), {"u": [0.3, 0.7], "v": 0.5}
    for options in ({}, {"derivative": "u"}):
        pd.testing.assert_frame_equal(fit.predict(new, **options), loaded.predict(new, **options))
    loaded.report(tmp_path / "report.html")
    assert loaded.to_arviz(prior=True)["prior"]["f_weights"].shape == (1, 300, 597)


def test_a_small_basis_stays_hilbert():
    fit = silent_fit("y ~ gp(u, cov='matern52')", field(600, "matern52", "u"))
    assert "distinct points" not in str(fit.plan)


def test_a_further_formula_takes_them_beside_a_large_factor():
    rng = np.random.default_rng(0)
    frame = field(1_000, inputs="u").assign(h=np.arange(1_000) % 100)
    sigma = np.exp(np.sin(6 * frame["v"]) - 1)
    frame["y"] += rng.normal(0, sigma) + rng.normal(size=100)[frame["h"]]
    formulas = [
        "y ~ gp(u, cov='matern32', basis='markov') + (1 | h)",
        "sigma ~ gp(v, cov='matern32', basis='vecchia', neighbours=5, lengthscale=0.4)",
    ]
    priors = {"gp_u_sd": 1, "gp_u_lengthscale": 0.2, "h_sd": 1, "sigma_gp_v_sd": 1}
    fit, _ = fit_and_warnings(formulas, frame, priors=priors)
    assert np.corrcoef(fit.predict(dpar="sigma")["mean"], sigma)[0, 1] > 0.9


@pytest.mark.parametrize(("unthinned", "kept"), [(297, 200), (296, 199), (10, 25)])
def test_the_draws_of_very_many_values_are_thinned_and_that_is_said(unthinned, kept, monkeypatch):
    monkeypatch.setattr(gathering, "_UNTHINNED_VALUES", unthinned)
    fit = optimum("y ~ gp(u, cov='matern32', basis='markov')", field(300), chains=4)
    assert fit.idata.posterior.sizes["draw"] == kept
    assert ("are kept" in str(fit.plan)) == (kept < 200)
    assert (finding(fit, "ESS") is not None) == (kept == 25)


def test_a_factor_too_large_for_memory_is_refused_before_it_is_computed(monkeypatch):
    monkeypatch.setattr("hsgp_stan.support.memory.free_bytes", lambda: 100_000)
    monkeypatch.setattr("hsgp_stan.support.algebra.supernodal.SupernodalCholesky", None)
    with pytest.raises(hs.HsgpError, match=r"sparse factor of gp_u_v would take.*fewer neighbours"):
        optimum("y ~ gp(u, v, basis='vecchia')", field(300))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("gp(u, basis='markov')", "cannot serve a exp_quad kernel"),
        ("gp(u, v, cov='matern32', basis='markov')", "cannot serve"),
        ("gp(u, neighbours=10)", "choose a basis that has: vecchia"),
        ("gp(u, basis='vecchia', neighbours=0)", "whole number from 1"),
        ("gp(u, basis='vecchia'):periodic(v, period=1)", "only factors of gp"),
    ],
)
def test_bad_calls_are_refused(term, message):
    with pytest.raises(hs.FormulaError, match=message):
        hs.Model(f"y ~ {term}", field(30))


def test_a_dask_frame_gives_the_fit_that_memory_does():
    dd = pytest.importorskip("dask.dataframe")
    frame, new = field(300), {"u": [0.3, 0.7], "v": 0.5}
    formula = "y ~ gp(u, v, iso=True, cov='matern32', basis='vecchia')"
    fits = (silent_fit(formula, one, draws=4_000) for one in (frame, dd.from_pandas(frame, 3)))
    in_memory, in_parts = (fit.predict(new) for fit in fits)
    assert_allclose(in_parts, in_memory, atol=0.2 * in_memory["sd"].min())
