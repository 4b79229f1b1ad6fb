"""Every arrangement of a model has the same density, which a dense reference confirms.

A change of variables is checked through its Jacobian, taken here by finite differences.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import stanli
from scipy import stats

import hsgp_stan as hs
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.strategies import Arrangement, Form, arrange, generate

M, C = 7, 1.6
PRIORS = {
    "Intercept": "normal(1, 2)",
    "b_z": "normal(0.5, 1)",
    "f_sd": "lognormal(0, 1)",
    "f_lengthscale": "lognormal(0, 1)",
    "g_sd": "lognormal(0, 1)",
    "sigma": "lognormal(0, 1)",
}
LEVELS = 70  # Enough for the group term to count as wide.


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 140
    frame = pd.DataFrame(
        {
            "x": np.linspace(-1, 1, n),
            "z": rng.normal(3, 1, n),
            "w": rng.uniform(0.5, 2, n),
            "g": rng.permutation(np.arange(n) % LEVELS),
        }
    )
    mean = np.sin(3 * frame.x) + 0.3 * frame.z + rng.normal(0, 0.3, LEVELS)[frame.g]
    return frame.assign(y=rng.normal(mean, 0.3), k=rng.poisson(np.exp(mean)))


def model_of(data, family):
    left = "y | weights(w)" if family == "gaussian" else "k"
    priors = {k: v for k, v in PRIORS.items() if k != "sigma" or family == "gaussian"}
    formula = f"{left} ~ z + gp(x, m={M}, c={C}, name='f') + (1 | g)"
    return hs.Model(formula, data, family=family, priors=priors)


def prior_of_weights(data, at):
    """The design, prior mean and prior sd of (Intercept, b_z, f's weights, g's effects)."""
    frequency, length = np.arange(1, M + 1) * np.pi / (2 * C), at["f_lengthscale"]
    density = np.sqrt(2 * np.pi) * length * np.exp(-((length * frequency) ** 2) / 2)
    sines = np.sin(np.outer(data.x + C, frequency))
    design = np.column_stack([np.ones(len(data)), data.z, sines, np.eye(LEVELS)[data.g]])
    sd = np.concatenate([[2, 1], at["f_sd"] * np.sqrt(density / C), np.full(LEVELS, at["g_sd"])])
    return design, np.concatenate([[1, 0.5], np.zeros(M + LEVELS)]), sd


def reference(data, family, at, is_sampled):
    """The log density of the log hyperparameters and the sampled weights, the rest integrated."""
    design, mean, sd = prior_of_weights(data, at)
    weights = all_weights(at)[is_sampled]
    hyper = [at[name] for name in ("f_sd", "f_lengthscale", "g_sd", "sigma") if name in at]
    density = stats.norm.logpdf(np.log(hyper)).sum()
    density += stats.norm.logpdf(weights, mean[is_sampled], sd[is_sampled]).sum()
    mu = design[:, is_sampled] @ weights + design[:, ~is_sampled] @ mean[~is_sampled]
    if family == "poisson":
        return density + stats.poisson.logpmf(data.k, np.exp(mu)).sum()
    spread = design[:, ~is_sampled] * sd[~is_sampled]
    covariance = spread @ spread.T + np.diag(at["sigma"] ** 2 / data.w)
    # A weight is a power of the likelihood, not only a precision.
    excess = (data.w.sum() - len(data)) * np.log(at["sigma"])
    return density + stats.multivariate_normal.logpdf(data.y, mu, covariance) - excess


def all_weights(at):
    return np.hstack([at["Intercept"], at["b_z"], at["f_weights"], at["g_effects"]])


def outputs(program, points):
    """Stan's variables at unconstrained points: each chain takes one step too small to move."""
    run = program.sample(
        chains=len(points),
        inits=points,
        warmup=0,
        samples=1,
        max_depth=1,
        step_size=1e-100,
        adapt_engaged=False,
        parallel_chains=1,
        refresh=0,
    )
    return [{name: run[name][i] for name in run.variables} for i in range(len(points))]


def discrepancy(program, data, family, is_sampled, point):
    """Stan's log density less the reference's, which must not depend on the point."""
    n_weights, step = is_sampled.sum(), 1e-4
    # `direct` declares the coefficients first, so which coordinates are weights is found by trial.
    here, *moved = outputs(program, np.vstack([point, point + step * np.eye(len(point))]))
    hyper = [name for name in ("f_sd", "f_lengthscale", "g_sd", "sigma") if name in here]
    weight_moves = [at for at in moved if all(at[name] == here[name] for name in hyper)]
    assert len(weight_moves) == n_weights
    jacobian = np.array([(all_weights(at) - all_weights(here))[is_sampled] for at in weight_moves])
    log_jacobian = np.linalg.slogdet(jacobian.reshape(n_weights, n_weights) / step)[1]
    return (
        program.log_prob_grad(point)[0] - reference(data, family, here, is_sampled) - log_jacobian
    )


def arrangement_of(pilot, kind):
    linear, f, g = terms = pilot.spec.terms
    rows = Form.STATISTICS if pilot.spec.is_normal else Form.ROWS
    if kind == "direct":
        return arrange(pilot, "direct")
    strategy, form, parts = {
        "integrated": (
            "marginal",
            Form.STATISTICS,
            {"integrated": (linear, f), "triangular": (g,)},
        ),
        "part": ("marginal", Form.STATISTICS, {"integrated": (linear,), "triangular": (f, g)}),
        "covariance": (
            "marginal",
            Form.COVARIANCE,
            {"integrated": (linear, f), "triangular": (g,)},
        ),
        "all": ("marginal", Form.COVARIANCE, {"integrated": terms}),
        "triangular": ("whitened", rows, {"triangular": terms}),
        "low rank": ("whitened", rows, {"low_rank": (linear, f), "triangular": (g,)}),
        "by level": ("whitened", rows, {"low_rank": (linear, f), "cholesky": (g,)}),
        "mixed": ("whitened", Form.ROWS, {"low_rank": (linear,), "triangular": (f,)}),
    }[kind]
    return Arrangement(pilot.spec, strategy, form, **parts)


def misled(pilot):
    """A pilot that has every hyperparameter wrong by a factor of five."""
    wrong = pilot.centre + 1.6 * (-1) ** np.arange(len(pilot.centre))
    return Pilot(pilot.marginal, pilot.coordinates, wrong, pilot.covariance)


WHITENED = ["triangular", "low rank", "mixed", "by level"]
CASES = [("gaussian", kind) for kind in ["direct", "integrated", "part", "covariance", "all"]]
CASES += [("poisson", "direct"), *((f, kind) for f in ("gaussian", "poisson") for kind in WHITENED)]


@pytest.mark.parametrize("is_misled", [False, True], ids=["good pilot", "poor pilot"])
@pytest.mark.parametrize(("family", "kind"), CASES)
def test_the_density_is_the_dense_reference(data, family, kind, is_misled, stanc):
    problem = model_of(data, family)._problem
    pilot = misled(problem.pilot()) if is_misled else problem.pilot()
    arrangement = arrangement_of(pilot, kind)
    generated = generate(arrangement, problem.table, pilot).program
    stanc(generated.code)
    program = stanli.Model(stan_code=generated.code, data=generated.data)
    gone = {term.label for term in arrangement.integrated}
    is_sampled = np.concatenate([[t.label not in gone] * t.size for t in pilot.spec.terms])
    points = np.random.default_rng(1).normal(0, 0.4, (3, program.n_unconstrained))
    gaps = [discrepancy(program, data, family, is_sampled, point) for point in points]
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("form", [Form.STATISTICS, Form.COVARIANCE])
def test_integrated_weights_are_drawn_from_their_exact_conditional(data, form):
    # The wide term cannot join the Gram matrix, so it is held at zero.
    at = {"f_sd": 0.8, "f_lengthscale": 0.5, "g_sd": 1e-9, "sigma": 0.4}
    formula = f"y | weights(w) ~ z + gp(x, m={M}, c={C}, name='f') + (1 | g)"
    problem = hs.Model(formula, data, priors=PRIORS | at)._problem
    arrangement = replace(arrangement_of(problem.pilot(), "integrated"), form=form)
    generated = generate(arrangement, problem.table, problem.pilot()).program
    program = stanli.Model(stan_code=generated.code, data=generated.data)
    run = program.sample(chains=1, warmup=20, samples=1500, max_depth=1, refresh=0)
    draws = np.column_stack([run["Intercept"], run["b_z"], run["f_weights"]])

    design, mean, sd = (part[..., : M + 2] for part in prior_of_weights(data, at))
    weighted = design.T * data.w.to_numpy() / at["sigma"] ** 2
    precision = weighted @ design + np.diag(sd**-2)
    centre = np.linalg.solve(precision, weighted @ data.y + mean / sd**2)
    standard = (draws - centre) @ np.linalg.cholesky(precision)
    error = len(draws) ** -0.5
    assert np.abs(standard.mean(axis=0)).max() < 4 * error
    assert np.abs(np.cov(standard.T) - np.eye(M + 2)).max() < 4 * 2**0.5 * error


@pytest.mark.parametrize("is_misled", [False, True], ids=["good pilot", "poor pilot"])
def test_the_mean_is_integrated_out_beside_a_modelled_sigma(data, is_misled, stanc):
    formulas = [f"y | weights(w) ~ z + gp(x, m={M}, c={C}, name='f') + offset(x)", "sigma ~ x"]
    of_sigma = ["sigma_Intercept", "sigma_b_x"]
    priors = {k: v for k, v in PRIORS.items() if k not in ("sigma", "g_sd")}
    problem = hs.Model(
        formulas, data, priors=priors | dict.fromkeys(of_sigma, "normal(0, 1)")
    )._problem
    pilot = misled(problem.pilot()) if is_misled else problem.pilot()
    arrangement = arrange(pilot, "marginal")
    assert arrangement.form is Form.REWEIGHTED
    generated = generate(arrangement, problem.table, pilot).program
    stanc(generated.code)
    program = stanli.Model(stan_code=generated.code, data=generated.data)

    def gap(point, step=1e-4):
        here, *moved = outputs(program, np.vstack([point, point + step * np.eye(4)[2:]]))
        jacobian = [[np.ravel(at[k] - here[k])[0] / step for k in of_sigma] for at in moved]
        design, mean, sd = (p[..., : M + 2] for p in prior_of_weights(data, here | {"g_sd": 1}))
        log_sigma = here["sigma_Intercept"] + here["sigma_b_x"] * data.x
        covariance = (design * sd**2) @ design.T + np.diag(np.exp(2 * log_sigma) / data.w)
        standard = np.hstack(
            [np.log([here["f_sd"], here["f_lengthscale"]]).ravel(), *map(here.get, of_sigma)]
        )
        expected = (
            stats.norm.logpdf(standard).sum()
            + stats.multivariate_normal.logpdf(data.y - data.x, design @ mean, covariance)
            - (data.w - 1) @ log_sigma
        )
        return program.log_prob_grad(point)[0] - expected - np.linalg.slogdet(jacobian)[1]

    assert np.ptp([gap(point) for point in np.random.default_rng(1).normal(0, 0.4, (3, 4))]) < 1e-6
