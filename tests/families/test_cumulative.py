"""The ordinal, zero-inflated and hurdle families, in SciPy's terms, in NumPy and in Stan."""

from dataclasses import replace

import numpy as np
import pytest
import stanli
from families.reference import SCIPY
from numpy.testing import assert_allclose
from scipy import special, stats

from hsgp_stan.families import FAMILIES, Outcome, choose_likelihood
from hsgp_stan.stan.fragments import function_source

N, THRESHOLDS = 24, np.array([-1.0, 0.2, 0.9])
BASES = {
    "zero_inflated_poisson": "poisson",
    "zero_inflated_negbinomial": "negbinomial",
    "hurdle_poisson": "poisson",
    "hurdle_lognormal": "lognormal",
    "hurdle_gamma": "gamma",
}


def test_every_family_has_a_reference():
    assert {*SCIPY, *BASES, "cumulative"} == set(FAMILIES)


def base_and_zero(name, eta):
    mu = eta["mu"] if name == "hurdle_lognormal" else np.exp(eta["mu"])
    others = {key: np.exp(value) for key, value in eta.items() if key in ("sigma", "shape")}
    return SCIPY[BASES[name]](mu, **others), special.expit(eta.get("zi", eta.get("hu")))


def reference(name, y, eta):
    base, zero = base_and_zero(name, eta)
    if name.startswith("zero"):
        return np.log(zero * (y == 0) + (1 - zero) * base.pmf(y))
    beyond = base.pmf(y) / base.sf(0) if name == "hurdle_poisson" else base.pdf(y + (y == 0))
    return np.log(np.where(y == 0, zero, (1 - zero) * beyond))


def eta_of(name, modelled, seed):
    rng, family = np.random.default_rng(seed), FAMILIES[name]
    sizes = {"mu": N} | dict.fromkeys(family.auxiliary, N if modelled else None)
    return {key: np.asarray(rng.normal(0.3, 0.6, size)) for key, size in sizes.items()}


def program(likelihood, outcome, modelled, declarations, locals_=""):
    fragment = likelihood.stan(outcome, modelled)
    functions = "\n".join(map(function_source, fragment.functions))
    code = (
        f"functions {{\n{functions}\n}}\ndata {{\nint N;\n{fragment.slots['data']}\n}}\n"
        f"parameters {{\nvector[N] mu;\n{declarations}\n}}\n"
        f"model {{\n{locals_}\n{fragment.slots['model']}\n}}\n"
    )
    return code, stanli.Model(stan_code=code, data={"N": N, **fragment.data})


def assert_same_up_to_a_constant(model, points, log_likelihood):
    gaps = []
    for point in points:
        value, gradient = model.log_prob_grad(point)
        moves = 1e-5 * np.eye(len(point))
        slopes = [(log_likelihood(point + m) - log_likelihood(point - m)) / 2e-5 for m in moves]
        assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-6)
        gaps.append(value - log_likelihood(point))
    assert np.ptp(gaps) < 1e-9


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("modelled", [False, True])
@pytest.mark.parametrize("name", BASES)
def test_stan_numpy_and_scipy_agree(name, modelled, weighted, stanc):
    likelihood, rng = choose_likelihood(name), np.random.default_rng(0)
    family = likelihood.family
    y = np.arange(N) % 4 * (1.0 if family.discrete else rng.uniform(0.5, 2, N))
    outcome = Outcome(y=y, weights=rng.uniform(0, 2, N) if weighted else None)
    etas = [eta_of(name, modelled, seed) for seed in (1, 2)]
    expected = reference(name, y, etas[0]) * (outcome.weights if weighted else 1)
    assert_allclose(likelihood.log_likelihood(outcome, etas[0]), expected, atol=1e-12)

    linked = {key: family.stan_predictor(key) for key in family.auxiliary}
    declared = "".join(f"{'vector[N]' if modelled else 'real'} {one};" for one in linked.values())
    scalars = (
        f"real {k} = {family.auxiliary[k].link.stan_inverse}({v});" for k, v in linked.items()
    )
    code, model = program(
        likelihood,
        outcome,
        linked if modelled else (),
        declared,
        "" if modelled else "".join(scalars),
    )
    stanc(code)
    ends = np.cumsum([value.size for value in etas[0].values()])[:-1]

    def total(point):
        eta = dict(zip(etas[0], np.split(point, ends), strict=True))
        return likelihood.log_likelihood(outcome, eta).sum()

    assert_same_up_to_a_constant(model, [np.hstack([*eta.values()]) for eta in etas], total)


@pytest.mark.parametrize("name", BASES)
def test_the_mean_and_the_draws_follow_the_law(name):
    likelihood, n = choose_likelihood(name), 40_000
    eta = {key: np.ravel(value)[0] for key, value in eta_of(name, False, 1).items()}
    base, zero = base_and_zero(name, eta)
    mean = (1 - zero) * base.mean() / (base.sf(0) if name.startswith("hurdle") else 1)
    assert likelihood.mean(Outcome(), eta) == pytest.approx(mean)
    draws = likelihood.draw(
        Outcome(), eta | {"mu": np.full(n, eta["mu"])}, np.random.default_rng(0)
    )
    assert abs(draws.mean() - mean) < 4 * draws.std() / np.sqrt(n)
    for y in range(3 if likelihood.family.discrete else 1):
        assert np.mean(draws == y) == pytest.approx(
            np.exp(reference(name, np.array(y), eta)), abs=2 / np.sqrt(n)
        )


def ordinal(link):
    likelihood = choose_likelihood("cumulative", link)
    return replace(likelihood, family=replace(likelihood.family, names=(0, 1, 2, 3), lowest=0))


def with_thresholds(mu, thresholds=THRESHOLDS):
    return {"mu": mu} | {f"Intercept[{k}]": np.asarray(one) for k, one in enumerate(thresholds)}


@pytest.mark.parametrize(("link", "law"), [("logit", stats.logistic), ("probit", stats.norm)])
def test_the_cumulative_family_is_a_difference_of_distribution_functions(link, law, stanc):
    likelihood, rng = ordinal(link), np.random.default_rng(0)
    mu, outcome = rng.normal(size=N), Outcome(y=np.arange(N) % 4.0, weights=rng.uniform(0, 2, N))
    shares = np.diff(law.cdf(np.r_[-np.inf, THRESHOLDS, np.inf] - mu[:, None]), axis=1)
    assert_allclose(likelihood.mean(Outcome(), with_thresholds(mu)), shares, atol=1e-14)
    expected = outcome.weights * np.log(shares[np.arange(N), np.arange(N) % 4])
    assert_allclose(likelihood.log_likelihood(outcome, with_thresholds(mu)), expected, atol=1e-12)
    draws = likelihood.draw(Outcome(), with_thresholds(np.full(40_000, mu[0])), rng)
    assert_allclose(np.bincount(draws.astype(int)) / 40_000, shares[0], atol=0.01)

    code, model = program(likelihood, outcome, (), "vector[3] Intercept;")
    stanc(code)
    points = [np.r_[mu, THRESHOLDS], np.r_[-2 * mu, 2 * THRESHOLDS]]
    assert_same_up_to_a_constant(
        model,
        points,
        lambda p: likelihood.log_likelihood(outcome, with_thresholds(p[:N], p[N:])).sum(),
    )


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_a_category_far_out_in_the_tail_has_a_finite_likelihood(link):
    outcome, mu = Outcome(y=np.array([0.0, 1.0, 3.0])), np.array([45.0, 45.0, -45.0])
    assert np.isfinite(ordinal(link).log_likelihood(outcome, with_thresholds(mu))).all()
