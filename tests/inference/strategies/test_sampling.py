"""The strategies agree within Monte Carlo error, and the planner picks the fitting one."""

import numpy as np
import pandas as pd
import pytest
from model.support import assert_same_posterior

import hsgp_stan as hs
from hsgp_stan.inference.hyperparameters.pilot import Pilot, PilotError
from hsgp_stan.inference.problem import Problem
from hsgp_stan.inference.strategies import arrange
from hsgp_stan.inference.strategies.tuning import tune

pytestmark = pytest.mark.filterwarnings("ignore::hsgp_stan.SamplingWarning")
QUIET = {"engine": "stanli", "cores": 1, "chains": 2, "progress": False, "seed": 1, "check": False}


def simulated(n=60):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.uniform(-1, 1, n), "z": rng.normal(size=n)})
    mean = np.sin(3 * frame.x) + 0.4 * frame.z
    y = rng.normal(mean, 0.5)
    return frame.assign(
        y=y,
        t=np.exp(np.minimum(y, 1)),
        late=y > 1,
        k=rng.poisson(np.exp(mean)),
        g=rng.choice(list("abcde"), n),
        rounded=(3 * frame.x).round() / 3,
    )


GP = "gp(x, m=10, c=2, name='f')"
PRIORS = {"f_sd": "gamma(4, 4)", "f_lengthscale": "gamma(8, 16)"}
# With its default of 4 degrees of freedom the slab has no variance, and so no Monte Carlo error.
MODELS = {
    "normal": (f"y ~ z + {GP}", {}),
    "horseshoe": (f"y ~ {GP} + horseshoe(z + g, df=3, scale_slab=1, df_slab=12)", {}),
    "student intercept": (f"y ~ z + {GP}", {"priors": {"Intercept": "student_t(5, 0, 1)"}}),
    "exact": ("y ~ z + gp(rounded, basis='exact', name='f')", {}),
    "poisson": (f"k ~ z + {GP} + (1 | g)", {"family": "poisson"}),
    "censored": (f"t | cens(late) ~ z + {GP}", {"family": "lognormal"}),
    "distributional": ([f"y ~ {GP}", "sigma ~ z"], {}),
    "distributional, sampled mean": (
        [f"t ~ {GP} + horseshoe(g, df=3, scale_slab=1, df_slab=12) + offset(z / 2)", "sigma ~ x"],
        {"family": "lognormal"},
    ),
}


def model_of(name):
    formula, options = MODELS[name]
    return hs.Model(
        formula, simulated(), **options | {"priors": PRIORS | options.get("priors", {})}
    )


@pytest.mark.long
@pytest.mark.parametrize("name", MODELS)
def test_every_strategy_has_the_direct_posterior(name):
    model = model_of(name)
    direct = model.fit(strategy="direct", warmup=300, **QUIET)
    is_normal = name not in ("poisson", "censored")
    for strategy in ["marginal"] * is_normal + ["whitened"]:
        fit = model.fit(strategy=strategy, **QUIET)
        assert fit.plan.strategy == strategy
        assert set(fit.idata.posterior) == set(direct.idata.posterior)
        assert_same_posterior(fit, direct)


def test_a_poor_pilot_costs_a_retuning_but_not_the_posterior(monkeypatch):
    model = model_of("censored")
    direct, good = model.fit(strategy="direct", warmup=300, **QUIET), model._problem.pilot()
    centre = good.centre + np.array([-2, 1.3, 1.3])
    poor = Pilot(good.marginal, good.coordinates, centre, good.covariance / 20)
    monkeypatch.setattr(Problem, "pilot", lambda *_, **__: poor)
    # With long paths the first run would mix well enough to stand.
    fit = model.fit(strategy="whitened", max_treedepth=4, **QUIET)
    assert sum("retuned" in reason for reason in fit.plan.reasons) == 1
    assert_same_posterior(fit, direct)


def test_a_failed_pilot_falls_back_and_says_so(monkeypatch):
    def fail(*_):
        raise PilotError("No mode.")

    monkeypatch.setattr("hsgp_stan.inference.problem.choose_bases", fail)
    model = hs.Model("y ~ gp(x, m=3, c=1.05)", simulated(20))
    with pytest.warns(hs.AdequacyWarning, match="A richer basis would move"):
        fit = model.fit(draws=20, warmup=20, max_treedepth=5, **QUIET | {"check": True})
    assert fit.plan.strategy == "direct"
    assert "pilot fit failed" in str(fit.plan)
    with pytest.raises(hs.HsgpError, match="No optimum"):
        model.fit(method="map")


@pytest.mark.parametrize(
    ("formula", "n", "family", "strategy", "reason"),
    [
        ("y ~ gp(x, m=30, c=2)", 500, "gaussian", "marginal", "sufficient statistics"),
        ("y ~ gp(x, z, m=14, c=2)", 25, "gaussian", "marginal", "n × n"),
        ("y ~ gp(x, m=600, c=2, cov='matern32')", 3000, "gaussian", "whitened", "too large"),
        ("k ~ gp(x, m=30, c=2)", 500, "poisson", "whitened", "not normal"),
        (["y ~ gp(x, m=30, c=2)", "sigma ~ z"], 100, "gaussian", "marginal", "varies by row"),
        (["y ~ gp(x, m=30, c=2)", "sigma ~ z"], 20_000, "gaussian", "whitened", "too large"),
    ],
)
def test_the_planner_chooses_by_cost_and_says_why(formula, n, family, strategy, reason):
    problem = hs.Model(formula, simulated(n), family=family)._problem
    arrangement = arrange(problem.pilot(), "auto")
    assert arrangement.strategy == strategy
    assert reason in " ".join(arrangement.reasons)


def test_a_process_that_may_be_absent_gets_an_adapted_metric():
    priors = {"faint_sd": "normal(0, 5)", "faint_lengthscale": "inv_gamma(2, 2)"}
    clear = hs.Model(f"k ~ z + {GP}", simulated(300), family="poisson")
    faint = hs.Model(
        f"k ~ z + {GP} + gp(z, m=15, c=3, name='faint')",
        simulated(300),
        family="poisson",
        priors=priors,
    )
    pilots = [model._problem.pilot() for model in (clear, faint)]
    arrangements = [arrange(pilot, "whitened") for pilot in pilots]
    assert not any(arrangement.triangular for arrangement in arrangements)
    assert [tuning.adapts_metric for tuning in map(tune, arrangements, pilots)] == [False, True]


def test_the_marginal_program_does_not_grow_with_the_rows():
    sizes = [
        sum(map(np.size, hs.Model("y ~ gp(x, m=10, c=2)", simulated(n)).stan_data().values()))
        for n in (100, 5000)
    ]
    assert sizes[0] == sizes[1]


def test_marginal_is_refused_where_it_does_not_apply():
    with pytest.raises(hs.HsgpError, match="strategy='whitened'"):
        model_of("poisson").fit(strategy="marginal")


def test_the_same_seed_gives_the_same_draws():
    first, second = (model_of("poisson").fit(draws=30, **QUIET).idata.posterior for _ in range(2))
    assert first.equals(second)


def test_diagnose_names_each_failed_check_and_its_remedy():
    model = model_of("normal")
    fit = model.fit(strategy="direct", warmup=20, draws=40, max_treedepth=2, **QUIET)
    findings = {finding.check: finding.message for finding in fit.diagnose().findings}
    assert not fit.diagnose().ok
    assert "max_treedepth" in findings["tree depth"]
    assert "warmup" in findings["R-hat"]
    assert "draws" in findings["ESS"]
    with pytest.warns(hs.SamplingWarning) as caught:
        model.fit(strategy="direct", warmup=100, draws=100, target_accept=0.05, **QUIET)
    assert any("diverged" in str(warning.message) for warning in caught)
    assert hs.fit("y ~ z", simulated(), **QUIET).diagnose().ok
