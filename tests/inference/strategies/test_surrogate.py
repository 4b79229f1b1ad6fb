"""The surrogate strategy has the true posterior, or it gives way, or it says that it has not."""

from dataclasses import replace

import numpy as np
import pytest
from advice import finding, fit_and_warnings
from inference.every_family import GP, MODELS, PRIORS, responses
from model.support import QUIET, assert_same_posterior

import hsgp_stan as hs
from hsgp_stan.inference.hyperparameters.importance import Importance, resampled
from hsgp_stan.inference.likelihood.working import ExactStandIn
from hsgp_stan.inference.methods import nuts
from hsgp_stan.inference.strategies import surrogate

pytestmark = pytest.mark.filterwarnings("ignore:.*diverged:hsgp_stan.SamplingWarning")
SAMPLING = QUIET | {"chains": 2, "draws": 1_500}
NUTS = {"method": "nuts", "chains": 2, "draws": 300, "check": False}


def model_of(name, n=500):
    formula, family = MODELS[name]
    return hs.Model(formula, responses(n), family=family, priors=PRIORS)


@pytest.mark.long
@pytest.mark.parametrize("name", MODELS)
def test_it_has_the_whitened_posterior(name, stanc):
    # Few rows leave Student's nu so skewed that the weights rightly have a heavy tail.
    model = model_of(name, 2_000 if name == "student" else 500)
    fit = model.fit(strategy="surrogate", **SAMPLING)
    assert fit.plan.strategy == "surrogate"
    assert finding(fit, "importance weights") is None
    stanc(fit.stan_code)
    assert_same_posterior(fit, model.fit(strategy="whitened", **SAMPLING))


def spoil(monkeypatch, sds):
    """Moves the stand-in's intercept by this many of its sds."""
    honest = ExactStandIn.stand_in.func

    def spoilt(marginal):
        own = honest(marginal)
        core = own.information.summed.core
        return replace(own, shift=own.shift + sds * core[0] / np.sqrt(core[0, 0]))

    monkeypatch.setattr(ExactStandIn, "stand_in", property(spoilt))


def test_the_weights_mend_a_stand_in_that_is_off(monkeypatch):
    model = model_of("negbinomial")
    true = model.fit(strategy="whitened", **SAMPLING)
    spoil(monkeypatch, 0.6)
    assert_same_posterior(model.fit(strategy="surrogate", **SAMPLING), true)
    monkeypatch.setattr(Importance, "smoothed", property(lambda own: np.ones(len(own.weights))))
    unweighted = model.fit(strategy="surrogate", **SAMPLING)
    levels = [fit.predict_draws(kind="link").mean("row") for fit in (unweighted, true)]
    assert levels[0].mean() - levels[1].mean() > 0.35 * levels[1].std()


def test_the_samplers_statistics_are_resampled_with_the_draws(monkeypatch):
    spoil(monkeypatch, 0.6)
    idata = model_of("poisson").fit(strategy="surrogate", **SAMPLING).idata
    same_draw, same_energy = (
        np.diff(values, axis=1) == 0
        for values in (idata.posterior["b_z"], idata.sample_stats["energy"])
    )
    assert same_energy.mean() > 0.05
    assert same_draw[same_energy].all()


def test_a_divergence_is_told_though_resampling_drops_its_draw(monkeypatch):
    sample = nuts.Nuts._sample

    def diverging_once(*arguments):
        run = sample(*arguments)
        run.posterior.stats["diverging"][:] = np.arange(300) == 0
        return run

    monkeypatch.setattr(nuts.Nuts, "_sample", diverging_once)
    monkeypatch.setattr(nuts, "_trouble", lambda *_: None)
    monkeypatch.setattr(surrogate, "resampled", lambda _, count, rng: np.arange(count).clip(min=1))
    fit = model_of("poisson").fit(strategy="surrogate", **QUIET | NUTS)
    assert not fit.idata.sample_stats["diverging"].any()
    assert "2 of 600 draws diverged" in finding(fit, "divergences").message


@pytest.mark.parametrize("when", ["in a trial", "after a run"])
def test_auto_gives_up_a_poor_stand_in_and_says_so(when, monkeypatch):
    model = model_of("poisson")
    spoil(monkeypatch, 3)
    monkeypatch.setattr(nuts, "pays", lambda *_: True)
    if when == "after a run":
        monkeypatch.setattr(nuts, "tried_ahead", lambda _: (None, True))
    fit = model.fit(**SAMPLING)
    assert fit.plan.strategy == "whitened"
    assert when in str(fit.plan)
    assert "stand-in" in fit.stan_code.splitlines()[0]


@pytest.mark.parametrize(("seconds", "when"), [(59, "after a run"), (61, "in a trial")])
def test_a_long_run_is_not_spent_on_a_stand_in_that_strays(seconds, when, monkeypatch):
    """The stand-in is good about the pilot's own hyperparameters, and poor at any others."""
    model, errors_at = model_of("poisson"), ExactStandIn.errors_at
    near = surrogate.tried_ahead(surrogate.with_stand_in(model._problem.pilot()))
    monkeypatch.setattr(ExactStandIn, "errors_at", lambda *given: 100 * errors_at(*given))
    monkeypatch.setattr(nuts, "pays", lambda *_: True)
    monkeypatch.setattr(nuts.Nuts, "_work", lambda *_: seconds)
    monkeypatch.setattr(
        nuts, "tried_ahead", lambda pilot, *at: surrogate.tried_ahead(pilot, *at) if at else near
    )
    assert near[1]
    assert when in str(model.fit(**QUIET | NUTS).plan)


def hard_data():
    rng, t = np.random.default_rng(0), np.linspace(0, 10, 3_000)
    rare = rng.poisson(0.3 * np.exp(-((t - 7) ** 2) * 4))
    return {"t": t, "side": t > 5, "rare": rare}


@pytest.mark.parametrize(("response", "family"), [("side", "bernoulli"), ("rare", "poisson")])
def test_auto_falls_back_on_separated_classes_and_rare_counts(response, family):
    short = {"draws": 10, "warmup": 10, "max_treedepth": 3, "chains": 1}
    formula = f"{response} ~ gp(t, m=20, c=1.5)"
    fit, _ = fit_and_warnings(formula, hard_data(), family=family, **NUTS | short)
    assert fit.plan.strategy == "whitened"
    assert "stand-in for the likelihood would be faster, but" in str(fit.plan)


def test_asked_for_by_name_it_warns_of_poor_weights():
    data = {name: values[::10] for name, values in hard_data().items()}
    options = NUTS | {"family": "bernoulli", "strategy": "surrogate"}
    fit, warned = fit_and_warnings("side ~ gp(t, m=20, c=1.5)", data, **options)
    assert finding(fit, "importance weights").is_serious
    assert "strategy='whitened'" in warned


@pytest.mark.long
def test_auto_takes_it_for_many_rows_and_reports_the_weights(tmp_path):
    model = model_of("bernoulli", 8_000)
    model.fit(**SAMPLING).save(tmp_path / "fit.nc")
    fit = hs.load(tmp_path / "fit.nc")
    assert fit.plan.strategy == "surrogate"
    page = fit.report(tmp_path / "report.html").read_text("utf-8")
    assert all("draws effective" in text for text in (str(fit.plan), fit.stan_code[:200], page))
    assert "stand-in" not in model.stan_code()
    assert "stand-in" in model.stan_code("surrogate")


def test_the_program_does_not_grow_with_the_rows():
    formula = f"time | cens(late) ~ {GP}"
    data = (
        hs.Model(formula, responses(n), family="weibull").stan_data("surrogate")
        for n in (300, 9_000)
    )
    few, many = (sum(map(np.size, one.values())) for one in data)
    assert few == many


def test_resampling_keeps_the_order_and_the_shares():
    weights = np.array([0.0, 3.0, 0.5, 0.5, 0.0, 2.0])
    kept = resampled(weights, 12, np.random.default_rng(0))
    assert kept.tolist() == [1] * 6 + [2, 3] + [5] * 4


@pytest.mark.parametrize("k", [0.3, 0.9])
def test_pareto_k_is_that_of_the_weights_tail(k):
    uniform = (np.arange(4_000) + 0.5) / 4_000
    assert Importance(-k * np.log(uniform)).pareto_k == pytest.approx(k, abs=0.06)
