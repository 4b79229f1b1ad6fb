"""ar() against dense algebra and statsmodels, with gaps, several series and dates."""

import numpy as np
import pandas as pd
import pytest
from advice import QUIET
from model.support import assert_same_posterior, optimum, sample
from numpy.testing import assert_allclose
from scipy import signal, stats

import hsgp_stan as hs
from hsgp_stan.inference.hyperparameters.coordinates import Coordinates, log_posterior
from hsgp_stan.inference.hyperparameters.fitting import marginal_for
from hsgp_stan.support.algebra.products import dense
from hsgp_stan.terms.priors import Axis, Prior
from hsgp_stan.terms.priors.stationary import Stationary

COEFFICIENTS = {1: [-0.7], 2: [1.1, -0.4], 3: [0.5, 0.3, -0.2], 4: [0.6, -0.3, 0.2, 0.25]}
LAPLACE = QUIET | {"method": "laplace"}


def covariance(coefficients, a, b):
    """That of the errors in two frames, from the process's moving average."""
    response = signal.lfilter([1], [1, *np.negative(coefficients)], np.eye(1, 3_000)[0])
    by_lag = np.correlate(response, response, "full")[2_999:]
    lags = np.abs(np.subtract.outer(a["t"].to_numpy(), b["t"].to_numpy()))
    return by_lag[lags] * np.equal.outer(a["g"].to_numpy(), b["g"].to_numpy())


def series(coefficients, n=60, groups="ab", missing=0.15):
    """Shuffled rows, with scattered gaps and a long one."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        [(g, t + 20 * (t > n / 2)) for g in groups for t in range(n)], columns=["g", "t"]
    )
    frame = frame.sample(frac=1 - missing, random_state=0).assign(
        x=lambda f: rng.normal(size=len(f))
    )
    errors = np.linalg.cholesky(covariance(coefficients, frame, frame)) @ rng.normal(
        size=len(frame)
    )
    frame["y"] = 2 * frame["x"] + 0.5 * errors
    return frame.assign(
        count=rng.poisson(np.exp(1.5 + 0.3 * errors)), h=rng.integers(70, size=len(frame))
    )


@pytest.mark.parametrize("p", COEFFICIENTS)
def test_the_latent_prior_and_the_whitening_are_exact_across_gaps(p):
    frame, values = (
        series(COEFFICIENTS[p]),
        {"ar": np.array(COEFFICIENTS[p]), "sderr": np.array(2.0)},
    )
    expected = covariance(COEFFICIENTS[p], frame, frame)
    term = hs.Model(f"count ~ ar(t, gr=g, p={p})", frame, family="poisson")._problem.spec.terms[-1]
    design, precision = dense(term.design(frame)), dense(term.prior(values).precision)
    assert_allclose(design @ np.linalg.solve(precision, design.T), 4 * expected, atol=1e-8)
    errors = hs.Model(f"y ~ ar(t, gr=g, p={p})", frame)._problem.spec.errors
    whitening, log_determinant = errors.whitening(values)
    assert_allclose(whitening @ expected @ whitening.T, np.eye(len(frame)), atol=1e-8)
    assert log_determinant == pytest.approx(-np.linalg.slogdet(expected)[1] / 2)


@pytest.mark.parametrize(
    "terms",
    ["x + gp(x, m=6, c=2)", "x + (1 | h:g)", "gp(x, basis='exact')", "gp(x, basis='vecchia')"],
)
def test_the_marginal_likelihood_and_its_gradient(terms):
    frame = series(COEFFICIENTS[2], n=90)
    problem = hs.Model(f"y ~ {terms} + ar(t, gr=g, p=2)", frame)._problem
    spec, marginal = problem.spec, marginal_for(problem.spec, problem.table)
    coordinates, rows = Coordinates(spec.hyperparameters), problem.table.frame

    def by_dense_algebra(point):
        values = coordinates.values(point)
        whole = values["sigma"] ** 2 * covariance(values["ar"], frame, frame)
        for term in spec.terms:
            prior, design = term.prior(values), dense(term.design(rows))
            rooted = design @ prior.root[0] if len(prior.root) == 1 else design * prior.scale
            whole += rooted @ np.linalg.solve(dense(prior.precision), rooted.T)
        density = stats.multivariate_normal(spec.baseline("mu", frame), whole).logpdf(frame["y"])
        return density + coordinates.log_prior(point, values).sum()

    point, move = np.random.default_rng(1).normal(0, 0.3, (2, coordinates.size))
    height, gradient, _ = log_posterior(marginal, coordinates, point)
    assert height - len(frame) * np.log(2 * np.pi) / 2 == pytest.approx(
        by_dense_algebra(point), abs=1e-3
    )
    slope = (by_dense_algebra(point + 1e-2 * move) - by_dense_algebra(point - 1e-2 * move)) / 2e-2
    assert gradient @ move == pytest.approx(slope, rel=2e-3)


def test_the_prior_of_several_lags_has_the_jacobian_of_its_partial_correlations():
    parameter = Stationary("ar", (Axis("lag", tuple("1234")),), prior=Prior("normal", (0, 1)))
    excess = []
    for free in np.random.default_rng(0).normal(size=(3, 4)):
        value = parameter.constrain(free, {})
        assert_allclose(parameter.unconstrain({"ar": value}), free)
        assert np.abs(np.roots([1, *-value])).max() < 1
        jacobian = [
            (parameter.constrain(free + move, {}) - value) / 1e-7 for move in 1e-7 * np.eye(4)
        ]
        expected = np.linalg.slogdet(jacobian)[1] - value @ value / 2
        excess.append(parameter.log_density(free, {"ar": value}).sum() - expected)
    assert np.ptp(excess) < 1e-5


def test_the_estimates_are_those_of_statsmodels():
    arima = pytest.importorskip("statsmodels.tsa.arima.model")
    frame = series(COEFFICIENTS[2], n=800, groups="a", missing=0.05)
    whole = frame.set_index("t").reindex(range(frame["t"].min(), frame["t"].max() + 1))
    theirs = arima.ARIMA(
        whole["y"].to_numpy(), whole["x"].fillna(0).to_numpy(), order=(2, 0, 0)
    ).fit()
    ours = hs.fit("y ~ x + ar(t, p=2)", frame, **LAPLACE).summary()
    ours = ours.loc[["Intercept", "b_x", "ar[1]", "ar[2]", "sigma"]]
    estimates = np.append(theirs.params[:4], np.sqrt(theirs.params[4]))
    assert np.abs((ours["mean"] - estimates) / ours["sd"]).max() < 0.25
    assert_allclose(ours["sd"][:4], theirs.bse[:4], rtol=0.12)


@pytest.mark.long
@pytest.mark.parametrize(
    ("formula", "family", "strategy"),
    [
        ("y ~ x + ar(t, gr=g, p=2)", "gaussian", "marginal"),
        ("exp(y) ~ x + (1 | g) + ar(t, gr=g)", "lognormal", "whitened"),
        ("count ~ x + ar(t, gr=g, p=2)", "poisson", "auto"),
    ],
)
def test_nuts_and_laplace_agree(formula, family, strategy, stanc):
    frame = series(COEFFICIENTS[2], n=80)
    nuts = sample(formula, frame, family=family, strategy=strategy, draws=1_500)
    stanc(nuts.stan_code)
    assert_same_posterior(nuts, hs.fit(formula, frame, family=family, **LAPLACE))


@pytest.mark.parametrize("p", [1, 3])
def test_new_responses_are_conditioned_on_the_observed_errors_and_the_mean_is_not(p):
    phi = COEFFICIENTS[p]
    frame, priors = series(phi), {"ar": phi, "sigma": 0.5, "b_x": 2}
    fit = optimum(f"y ~ 0 + x + ar(t, gr=g, p={p})", frame, priors=priors, draws=20_000)
    new = pd.DataFrame({"g": [*"aaaab", "new"], "t": [80, 81, 32, -2, 80, 5], "x": 1.0, "y": 2.5})
    errors, known = (frame["y"] - 2 * frame["x"]).to_numpy(), covariance(phi, frame, frame) / 4
    gain = np.linalg.solve(known, covariance(phi, frame, new) / 4).T
    mean, spread = (
        2 + gain @ errors,
        (covariance(phi, new, new) - gain @ covariance(phi, frame, new)) / 4,
    )
    assert_allclose(fit.predict(new[["x"]])["mean"], 2)
    draws = fit.predict_draws(new, kind="response").values[0]
    assert_allclose(draws.mean(axis=0), mean, atol=0.025)
    assert_allclose(np.cov(draws.T), spread, atol=0.025)
    sds = np.sqrt(np.diag(spread))
    assert_allclose(fit.predict(new, kind="response")["sd"], sds, rtol=0.03)
    assert_allclose(fit.score(new), stats.norm(mean, sds).logpdf(2.5), atol=1e-4)

    precision = np.linalg.inv(known)
    left_out = stats.norm(0, np.diag(precision) ** -0.5).logpdf(
        precision @ errors / np.diag(precision)
    )
    assert_allclose(fit.loo().elpd_i, left_out, atol=1e-3)
    assert fit.score(frame).sum() == pytest.approx(
        stats.multivariate_normal(cov=known).logpdf(errors), abs=1e-3
    )


def test_a_lognormal_mean_has_the_stationary_variance():
    priors = {"ar": 0.8, "sigma": 0.3, "b_x": 2}
    fit = optimum("exp(y) ~ 0 + x + ar(t, gr=g)", series([0.8]), family="lognormal", priors=priors)
    assert fit.predict({"x": [0]})["mean"].item() == pytest.approx(np.exp(0.09 / 0.36 / 2))


def test_a_latent_process_is_forecast_and_has_no_slope():
    frame, priors = series([0.8]), {"ar": 0.8, "sderr": 0.3}
    fit = optimum("count ~ ar(t, gr=g)", frame, family="poisson", priors=priors, draws=10_000)
    last = frame.query("g == 'a'")["t"].max()
    draws = fit.predict_draws({"g": "a", "t": last + np.arange(3)}, terms="ar_t").values[0]
    innovations = draws[:, 1:] - 0.8 * draws[:, :-1]
    assert_allclose(np.cov(innovations.T, draws[:, 0])[:2], 0.09 * np.eye(2, 3), atol=0.006)
    with pytest.raises(hs.DataError, match="training data did not have"):
        fit.predict({"g": ["new"], "t": [3]})
    new = fit.predict({"g": ["new"], "t": [3]}, terms="ar_t", new_levels=True)
    assert new["sd"].item() == pytest.approx(0.5, rel=0.04)
    with pytest.raises(hs.HsgpError, match="too rough to have a slope"):
        fit.predict(derivative="t")


@pytest.mark.parametrize(
    ("times", "step"),
    [
        (1990 + 5 * np.arange(40), "5"),
        (pd.date_range("2020-03-01", periods=40, freq="D", tz="Europe/Paris"), "1 day"),
        (pd.date_range("2020-10-24", periods=40, freq="h", tz="Europe/Paris"), "60 minutes"),
        (pd.date_range("2020-01-01", periods=40, freq="ME"), "1 month"),
        (pd.date_range("2020-01-01", periods=40, freq="QS"), "3 months"),
        (pd.date_range("1900-01-01", periods=40, freq="YS"), "12 months"),
        (pd.date_range("2020-01-01", periods=40, freq="7D"), "7 days"),
        (pd.to_timedelta(30 * np.arange(40), "min"), "30 minutes"),
    ],
)
def test_times_are_counted_in_their_own_steps(times, step):
    kept = np.delete(np.arange(40), [3, 20, 21])[::-1]
    frame = pd.DataFrame({"t": times[kept], "y": np.sin(kept)})
    errors = hs.Model("y ~ ar(t)", frame)._problem.spec.errors
    assert errors.describe().endswith(f"steps of {step}, 2 gaps")
    assert errors.series.points_of(errors.rows)[:, 0].tolist() == kept.tolist()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ ar(t)", r"Rows \d+, \d+ have the same t, .* in gr="),
        ("y ~ ar(x)", "x has a fraction in rows.*basis='markov'"),
        ("y ~ ar(uneven)", "not evenly stepped.*basis='markov'"),
        ("y ~ ar(t, gr=g:t)", "No series has more than one row"),
        ("y ~ ar(t, gr='g')", "without quotes"),
        ("y ~ ar(t, gr=g, p=5)", "from 1 to 4"),
        ("y ~ ar(t, gr=g) + ar(h)", "one ar"),
        ("y ~ ar()", "one column of times"),
        ("y | cens(x > 1) ~ ar(t, gr=g)", "without censoring.*basis='markov'"),
        (["y ~ ar(t, gr=g)", "sigma ~ x"], "one sigma"),
    ],
)
def test_bad_input_names_the_cause_and_the_remedy(formula, message):
    frame = series([0.5])
    frame["uneven"] = pd.Timestamp("2020") + pd.to_timedelta(1e6 * frame["x"], "s").dt.round("s")
    with pytest.raises(hs.HsgpError, match=message):
        hs.Model(formula, frame)


@pytest.mark.parametrize(
    ("prior", "message"), [([0.8, 0.4], "not stationary"), ("beta(2, 2)", "all real numbers")]
)
def test_bad_priors_of_several_lags(prior, message):
    with pytest.raises(hs.PriorError, match=message):
        hs.Model("y ~ ar(t, gr=g, p=2)", series([0.5]), priors={"ar": prior})


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("count", "poisson")])
def test_a_saved_fit_forecasts_alike_and_has_a_panel_and_a_report(response, family, tmp_path):
    fit = optimum(f"{response} ~ gp(x) + ar(t, gr=g, p=2)", series(COEFFICIENTS[2]), family=family)
    fit.save(tmp_path / "fit.nc")
    loaded, new = hs.load(tmp_path / "fit.nc"), {"g": "a", "t": [80, 83], "x": 0.0}
    pd.testing.assert_frame_equal(*(one.predict(new, kind="response") for one in (fit, loaded)))
    assert any("ar_t" in axes.get_title("left") for axes in loaded.plot().axes)
    assert "AR(2)" in loaded.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert loaded.to_arviz(log_prior=True, prior=True)["prior"]["ar"].shape == (1, 200, 2)


def test_the_panel_sets_the_errors_own_autocorrelation_beside_the_models():
    fit = optimum("y ~ x + ar(t, gr=g)", series([0.8], n=400))
    (panel,) = (axes for axes in fit.plot().axes if "ar_t" in axes.get_title("left"))
    dots = next(line for line in panel.lines if line.get_marker() == "o").get_ydata()
    assert_allclose(dots[:3], [1, 0.8, 0.64], atol=0.15)
