"""Held-out scores, and the groups that ArviZ's checks of the prior need."""

import arviz_plots
import arviz_stats
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from quick_fits import noisy_wave, quick_fit
from scipy import stats

import hsgp_stan as hs
from hsgp_stan.terms.priors.distributions import DISTRIBUTIONS, Prior
from hsgp_stan.terms.priors.laws import law_of


@pytest.fixture(scope="module")
def data():
    frame = noisy_wave()
    rng = np.random.default_rng(0)
    return frame.assign(g=rng.choice(list("abcdefgh"), len(frame)), w=rng.normal(size=len(frame)))


@pytest.fixture(scope="module")
def sampled(data):
    priors = {"sigma": "normal(0, 2)", "gp_x_lengthscale": "inv_gamma(5, 5)"}
    return hs.fit("y ~ gp(x) + w", data, priors=priors, chains=2, seed=1, progress=False)


def test_the_score_is_the_exact_predictive_density(data):
    fixed = {"gp_x_sd": 1.0, "gp_x_lengthscale": 0.8, "sigma": 0.3}
    held_out = data.sort_values("x").iloc[3:-3:7]
    train = data.drop(held_out.index)
    fit = quick_fit("y ~ 0 + gp(x)", train, priors=fixed, draws=20_000, tolerance=0.01)

    def kernel(a, b):
        return np.exp(-0.5 * (np.subtract.outer(a["x"].to_numpy(), b["x"].to_numpy()) / 0.8) ** 2)

    cross = kernel(train, held_out)
    solved = np.linalg.solve(kernel(train, train) + 0.09 * np.eye(len(train)), cross)
    sd = np.sqrt(1.09 - (solved * cross).sum(axis=0))
    score = fit.score(held_out)
    assert score.index.equals(held_out.index)
    expected = stats.norm.logpdf(held_out["y"], solved.T @ train["y"], sd)
    np.testing.assert_allclose(score, expected, atol=0.03)


def test_a_censored_row_scores_its_survival_and_weights_are_not_needed(data):
    rows = data.assign(t=np.exp(data["y"]), c=(data["w"] > 1).astype(int), n=2.0)
    fit = quick_fit("t | cens(c) + weights(n) ~ x", rows, family="lognormal")
    new = pd.DataFrame({"x": [data["x"].median()], "t": [1.5], "c": [1]})
    assert np.exp(fit.score(new).iloc[0]) == pytest.approx(fit.survival(new, [1.5])["mean"].iloc[0])
    with pytest.raises(hs.DataError, match="'t'"):
        fit.score(new.drop(columns="t"))
    with pytest.raises(hs.DataError, match="positive"):
        fit.score(new.assign(t=-1.0))


def test_log_priors_are_normalised_densities(sampled):
    tree = sampled.to_arviz(log_prior=True)
    for name, law in {
        "sigma": stats.halfnorm(0, 2),
        "gp_x_lengthscale": stats.invgamma(5, scale=5),
    }.items():
        np.testing.assert_allclose(tree["log_prior"][name], law.logpdf(tree["posterior"][name]))


@pytest.mark.parametrize("name", sorted(DISTRIBUTIONS.keys() - {"lkj_corr"}))
def test_scipy_has_the_density_that_the_pilot_uses(name):
    count = len(DISTRIBUTIONS[name].arguments.split())
    prior, x = Prior(name, (0.3, 1.7, 2.5)[:count]), np.array([0.4, 0.6, 0.9])
    assert np.ptp(law_of(prior).logpdf(x) - prior.log_density(x)) < 1e-12


def test_prior_draws_follow_the_priors(data):
    formula = "y ~ gp(x) + gp(x) + (1 + w | g) + horseshoe(w + x)"
    fit = quick_fit(formula, data, draws=1000, priors={"sigma": "normal(0, 2)"})
    tree = fit.to_arviz(prior=True, log_prior=True, seed=1)
    prior = tree["prior"]
    assert set(prior.data_vars) == set(tree["posterior"].data_vars)
    assert stats.kstest(prior["sigma"][0], stats.halfnorm(0, 2).cdf).pvalue > 1e-4
    slow, fast = (prior[name] for name in prior.data_vars if name.endswith("lengthscale"))
    assert (slow > fast).all()
    lkj = stats.beta(2, 2, loc=-1, scale=2)
    (correlation,) = (name for name in prior.data_vars if "cor" in name)
    assert stats.kstest(prior[correlation][0, :, 0, 1], lkj.cdf).pvalue > 1e-4
    expected = lkj.logpdf(tree["posterior"][correlation][..., 0, 1])
    np.testing.assert_allclose(tree["log_prior"][correlation], expected)


def test_arviz_checks_the_prior_and_the_sampler(sampled, capsys):
    tree = sampled.to_arviz(log_likelihood=True, log_prior=True, prior=True)
    sensitivity = arviz_stats.psense_summary(tree, var_names=["sigma"])
    assert sensitivity.loc["sigma", "likelihood"] > 5 * sensitivity.loc["sigma", "prior"]
    figure = arviz_plots.plot_prior_posterior(tree, var_names=["sigma"]).viz["figure"].item()
    assert len(figure.axes[0].lines) == 2
    plt.close(figure)
    assert not sampled.idata["sample_stats"]["reached_max_treedepth"].any()
    if hasattr(arviz_stats, "diagnose"):
        arviz_stats.diagnose(sampled.idata)
        assert "depth" in capsys.readouterr().out
