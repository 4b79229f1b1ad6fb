import tracemalloc
from contextlib import nullcontext
from dataclasses import replace

import arviz_stats
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import hsgp_stan as hs
from hsgp_stan.posterior import predictors
from hsgp_stan.posterior.loo import psis_loo

FIXED = {"gp_x_sd": 1, "gp_x_lengthscale": 1.5, "sigma": 0.3, "Intercept": "normal(0, 1)"}


@pytest.fixture(scope="module")
def small():
    x = np.linspace(0, 6, 40)
    return pd.DataFrame({"x": x, "y": np.sin(x) + np.random.default_rng(2).normal(0, 0.3, 40)})


def exact_loo(frame):
    """Each row's density given the others, from the joint normal of the model `FIXED`."""
    x, y = frame["x"].to_numpy(), frame["y"].to_numpy()
    covariance = 1 + np.exp(-0.5 * ((x[:, None] - x) / 1.5) ** 2) + 0.3**2 * np.eye(len(x))
    precision = np.linalg.inv(covariance)
    variance = 1 / np.diag(precision)
    return stats.norm.logpdf(variance * (precision @ y), scale=np.sqrt(variance))


@pytest.mark.parametrize("strategy", ["marginal", "whitened", "direct"])
def test_psis_agrees_with_exact_leave_one_out(quick, small, strategy):
    options = {"method": "nuts", "engine": "stanli", "strategy": strategy, "target_accept": 0.9}
    fit = quick("y ~ gp(x, m=12, c=2.5)", small, priors=FIXED, draws=2000, **options)
    loo, exact = fit.loo(), exact_loo(small)
    assert_allclose(loo.elpd_i, exact, atol=0.1)
    assert loo.elpd == pytest.approx(exact.sum(), abs=0.3)


def test_blocks_give_the_result_of_arviz_on_the_whole_tree(quick, data, monkeypatch):
    lifetimes = quick("time | cens(alive) ~ x", data, family="lognormal", draws=1000)
    whole = arviz_stats.loo(lifetimes.to_arviz(log_likelihood=True), pointwise=True, reff=1.0)
    monkeypatch.setattr(predictors, "_BLOCK_ENTRIES", 2000 * 70)
    ours = lifetimes.loo()
    for field in ("elpd", "se", "p", "elpd_i", "pareto_k", "good_k", "n_data_points"):
        assert_allclose(ours[field], whole[field])


def test_memory_stays_below_that_of_all_draws_and_rows(quick, data, monkeypatch):
    fit = quick("y ~ x", data, draws=1000)
    monkeypatch.setattr(predictors, "_BLOCK_ENTRIES", 8_000)
    fit.loo()  # Imports take memory too.
    tracemalloc.start()
    fit.loo()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2000 * 240 / 2


def test_the_log_likelihood_is_on_the_scale_of_the_response(lifetimes, data):
    tree = lifetimes.to_arviz(log_likelihood=True)
    sigma = tree.posterior["sigma"].values[..., None]
    law = stats.lognorm(sigma, scale=np.exp(lifetimes.predict_draws(kind="link").values))
    expected = np.where(data["alive"], law.logsf(data["time"]), law.logpdf(data["time"]))
    assert_allclose(tree.log_likelihood["time"], expected)
    assert "log_likelihood" not in lifetimes.idata.children


def test_rows_of_weight_zero_count_for_nothing(quick, data):
    loo = quick("y | weights(w) ~ x", data.assign(w=1.0 * ~data["flag"]), draws=500).loo()
    assert_allclose(loo.elpd_i[data["flag"].to_numpy()], 0, atol=1e-12)


def test_an_influential_row_is_named(quick, small):
    frame = small.copy()
    frame.loc[7, ["x", "y"]] = 100, 30
    with pytest.warns(hs.SamplingWarning, match="Pareto k .* row 7"):
        assert quick("y ~ x", frame, draws=500).loo().warning


def test_loo_needs_a_posterior_and_enough_draws(quick, small):
    with pytest.raises(hs.HsgpError, match="prior_only"):
        quick("y ~ x", small, prior_only=True, priors={"sigma": 1}).loo()
    with pytest.raises(hs.HsgpError, match="Raise draws"):
        quick("y ~ x", small, draws=5).loo()


def test_compare_puts_the_better_model_first(quick, small):
    line = quick("y ~ x", small, draws=1000)
    curve = quick("y ~ gp(x, m=12, c=2.5)", small, priors=FIXED, draws=1000)
    table = hs.compare({"line": line, "curve": curve})
    assert table.index.tolist() == ["curve", "line"]
    assert table.loc["curve", "weight"] > 0.8


@pytest.mark.parametrize(
    ("formula", "rows", "family", "message"),
    [
        ("count ~ x", slice(100), "gaussian", "240 and 100 rows"),
        ("count ~ x", slice(None, None, -1), "gaussian", "same rows, in order"),
        ("log(count + 1) ~ x", slice(None), "gaussian", "responses are count and log"),
        ("count | cens(flag) ~ x", slice(None), "gaussian", "censored rows differ"),
        ("count | weights(z) ~ x", slice(None), "gaussian", "weights differ"),
        ("count ~ x", slice(None), "poisson", "probabilities and the other densities"),
    ],
)
def test_compare_refuses_fits_of_different_things(quick, data, formula, rows, family, message):
    fits = {"a": quick("count ~ 1", data), "b": quick(formula, data.iloc[rows], family=family)}
    with pytest.raises(hs.DataError, match=message):
        hs.compare(fits)


def test_compare_refuses_other_trials_but_not_a_family_without_them(quick, data):
    frame = data.assign(n=40)
    fits = {
        n: quick(f"count | trials({n}) ~ 1", frame, family="binomial", draws=500)
        for n in ("n", "40", "50")
    }
    with pytest.raises(hs.DataError, match=r"'n' and '50' .* trials differ"):
        hs.compare(fits)
    fits["50"] = quick("count ~ 1", frame, family="poisson", draws=500)
    assert len(hs.compare(fits)) == 3


def test_compare_takes_several_named_fits(curve):
    for fits in ([curve, curve], {"a": curve}, {"a": curve, "b": None}):
        with pytest.raises(hs.HsgpError, match="two or more fits by name"):
            hs.compare(fits)


def test_compare_rounds_nothing_and_counts_down_from_the_best(quick, data):
    fits = {f: quick(f, data, draws=500) for f in ("y ~ x", "y ~ 1", "y ~ x + I(x^2) + I(x^3)")}
    table, own = hs.compare(fits), {name: fit.loo() for name, fit in fits.items()}
    best = own[table.index[0]]
    for name, row in table.iterrows():
        loss = (best.elpd_i - own[name].elpd_i).values
        expected = [own[name].elpd, own[name].se, loss.sum(), np.sqrt(240) * loss.std()]
        assert_allclose(row[["elpd", "se", "elpd_diff", "dse"]].astype(float), expected, atol=1e-9)
        assert row["warning"] == own[name].warning
    assert (table["elpd_diff"].iloc[1:] > 100).all()


@pytest.fixture(scope="module")
def tallies():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame({"x": rng.normal(size=30), "n": np.arange(30) % 9})
    return frame.assign(y=frame["x"] + rng.normal(0, 0.3, 30))


def test_counted_rows_give_the_exact_loo_of_the_rows_written_out(quick, tallies):
    priors = {"sigma": 0.3, "b_x": "normal(0, 1)"}
    fit = quick("y | weights(n) ~ 0 + x", tallies, priors=priors, draws=4000)
    loo, rows = fit.loo(counts=True), tallies.loc[tallies.index.repeat(tallies["n"])]
    x, y = rows["x"].to_numpy(), rows["y"].to_numpy()
    variance = 1 / (1 + (x @ x - x**2) / 0.09)
    slope = variance * (x @ y - x * y) / 0.09
    exact = stats.norm.logpdf(y, slope * x, np.sqrt(0.09 + variance * x**2))
    assert loo.elpd_i["row"].values.tolist() == rows.index.tolist()
    assert_allclose(loo.elpd_i, exact, atol=0.03)
    assert loo.se == pytest.approx(np.sqrt(len(rows)) * exact.std(), rel=0.02)


@pytest.mark.filterwarnings("ignore:Pareto k")
def test_weights_that_may_be_counts_get_a_word_until_counts_is_given(quick, tallies):
    fits = {right: quick(f"y | weights(n) ~ {right}", tallies) for right in ("x", "1")}
    with pytest.warns(hs.DataWarning, match=r"weights\(n\).*counts=True"):
        assert fits["x"].loo().elpd == fits["x"].loo(counts=False).elpd
    with pytest.warns(hs.DataWarning, match="counts=True"):
        hs.compare(fits)
    assert hs.compare(fits, counts=True).loc["x", "elpd"] == fits["x"].loo(counts=True).elpd
    with pytest.raises(hs.HsgpError, match="True or False"):
        fits["x"].loo(counts="n")
    halves = quick("y | weights(n / 2) ~ x", tallies)
    assert halves.loo().n_data_points == 30
    with pytest.raises(hs.DataError, match=r"whole weights.* rows 1, 3, 5"):
        halves.loo(counts=True)


@pytest.mark.parametrize("first_repeat", [0, 10])
@pytest.mark.parametrize(("y", "k"), [(1.2, 0), (30, np.inf)])
def test_repeated_draws_give_the_unsmoothed_estimate(quick, first_repeat, y, k):
    frame = pd.DataFrame({"x": [1.0, 0.0], "y": [y, 0.0]})
    posterior = quick("y ~ 0 + x", frame, priors={"sigma": 1}, chains=1)._posterior
    # The tail is the 20 lowest slopes. All of it, or its last half, is one draw.
    slope = np.linspace(0, 1, 100)
    slope[first_repeat:22] = slope[first_repeat]
    repeated = replace(posterior, draws={**posterior.draws, "b_x": slope[None]})
    with pytest.warns(hs.SamplingWarning, match="distinct draws") if k else nullcontext():
        loo = psis_loo(repeated, frame, counts=False, left_out=lambda: None)
    assert loo.elpd_i[0] == pytest.approx(-np.log(np.mean(1 / stats.norm.pdf(y, slope))))
    assert (loo.pareto_k[0], loo.warning) == (k, bool(k))
    assert "elpd_loo" in str(loo)
