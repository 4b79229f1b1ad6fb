"""The families as SciPy states them, small data sets, and a likelihood run in Stan."""

import numpy as np
import stanli
from families.laws import Shash, WithZeros
from scipy import integrate, special, stats

from hsgp_stan.families import FAMILIES, Outcome, choose_likelihood
from hsgp_stan.stan.fragments import function_source

INVERSE_LINKS = {
    "identity": lambda eta: eta,
    "log": np.exp,
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda eta: -np.expm1(-np.exp(eta)),
}

UNLINK = {"zi": special.expit, "hu": special.expit, "skew": np.asarray}

SCIPY = {
    "gaussian": lambda mu, sigma: stats.norm(mu, sigma),
    "student": lambda mu, sigma, nu: stats.t(nu, mu, sigma),
    "shash": Shash,
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "bernoulli": lambda mu: stats.bernoulli(mu),
    "binomial": lambda mu, trials: stats.binom(trials, mu),
    "beta_binomial": lambda mu, phi, trials: stats.betabinom(trials, mu * phi, (1 - mu) * phi),
    "poisson": lambda mu: stats.poisson(mu),
    "negbinomial": lambda mu, shape: stats.nbinom(shape, shape / (shape + mu)),
    "gamma": lambda mu, shape: stats.gamma(shape, scale=mu / shape),
    "beta": lambda mu, phi: stats.beta(mu * phi, (1 - mu) * phi),
    "weibull": lambda mu, shape: stats.weibull_min(shape, scale=mu / special.gamma(1 + 1 / shape)),
    "exponential": lambda mu: stats.expon(scale=mu),
}


def with_zeros(kind, base):
    def law(mu, zi=None, hu=None, **others):
        return WithZeros(SCIPY[base](mu, **others), hu if zi is None else zi, zi is None)

    return {f"{kind}_{base}": law}


for base in ("poisson", "negbinomial", "binomial", "beta"):
    SCIPY |= with_zeros("zero_inflated", base)
for base in ("poisson", "negbinomial", "lognormal", "gamma"):
    SCIPY |= with_zeros("hurdle", base)

# The cumulative and Tweedie families have tests of their own.
LIKELIHOODS = [
    choose_likelihood(name, link.name)
    for name in SCIPY
    for link in FAMILIES[name].links[: 1 if name.startswith("zero") else None]
]

TYPICAL = {"sigma": 0.8, "nu": 5.0, "shape": 2.0, "phi": 6.0, "skew": 0.4, "tail": 0.8}
TYPICAL |= {"zi": 0.3, "hu": 0.3, "power": 1.6}


def label(likelihood):
    return f"{likelihood.family.name}-{likelihood.link.name}"


def distribution(likelihood, eta, trials=None):
    parameters = {name: UNLINK.get(name, np.exp)(eta[name]) for name in likelihood.family.auxiliary}
    if trials is not None:
        parameters["trials"] = trials
    mu = INVERSE_LINKS[likelihood.link.name](eta["mu"])
    return SCIPY[likelihood.family.name](mu, **parameters)


def log_density(law, y):
    return law.logpmf(y) if is_count(law) else law.logpdf(y)


def below(law, y):
    """P(Y < y)."""
    return law.cdf(np.nextafter(y, -np.inf) if isinstance(law, WithZeros) else y - is_count(law))


def is_count(law):
    return hasattr(getattr(law, "dist", None), "pmf")


def log_mass(law, low, high):
    """log P(low < Y <= high) from the density alone, so that no tail can underflow."""
    low, high = max(low, law.support()[0] - is_count(law)), min(high, law.support()[1])
    if is_count(law):
        return special.logsumexp(law.logpmf(np.arange(low, min(high, low + 100_000)) + 1))
    return integrate.tanhsinh(law.logpdf, low, high, log=True, rtol=np.log(1e-13)).integral.real


def scipy_log_likelihood(likelihood, outcome, eta):
    """Straight from the definitions, which is accurate away from the tails."""
    law, y = distribution(likelihood, eta, outcome.trials), outcome.y
    lb = -np.inf if outcome.lower_bound is None else outcome.lower_bound
    ub = np.inf if outcome.upper_bound is None else outcome.upper_bound
    start, end = below(law, lb), law.cdf(ub)
    result = log_density(law, y)
    for code in set() if outcome.censoring is None else set(outcome.censoring) - {0}:
        low = start if code == -1 else np.maximum(law.cdf(y), start)
        high = end if code == 1 else np.minimum(law.cdf(y if code == -1 else outcome.upper), end)
        rows = outcome.censoring == code
        result[rows] = np.log((high - low)[rows])
    return (1 if outcome.weights is None else outcome.weights) * (result - np.log(end - start))


def typical_eta(likelihood, n, modelled=(), seed=0):
    rng = np.random.default_rng(seed)
    centre = 2.0 if likelihood.family.name.endswith(("poisson", "negbinomial")) else -0.2
    eta = {"mu": centre + rng.uniform(-0.2, 0.2, n)}
    for name, declared in likelihood.family.auxiliary.items():
        # Seed 0 leaves the scalar shapes whole numbers, where continued fractions end early.
        spread = 0.2 if seed or name in modelled else 0.0
        noise = rng.uniform(-spread, spread, n if name in modelled else ())
        eta[name] = declared.link.apply(TYPICAL[name]) + noise
    return eta


def typical_outcome(likelihood, codes=None, weighted=False, truncated=False, n=16):
    """Rows that cross the censoring codes with no bound, a lower, an upper and both."""
    rng = np.random.default_rng(1)
    trials = rng.integers(25, 30, n) if likelihood.family.takes_trials else None
    law = distribution(likelihood, typical_eta(likelihood, n), trials)
    has_zeros, law = isinstance(law, WithZeros), getattr(law, "base", law)
    y, lowest = law.ppf(rng.uniform(0.25, 0.65, n)), law.ppf(0.1)
    bounds = np.arange(n) // 4 % 4
    if has_zeros:
        # Zeros with every censoring code, and one on a lower bound of zero.
        y[[4, 8, 9, 10, 11]] = lowest[4] = 0
    return Outcome(
        y=y,
        censoring=None if codes is None else np.resize(codes, n).astype(np.int8),
        upper=None if codes is None else law.ppf(0.85),
        trials=trials,
        weights=rng.uniform(0, 3, n) * (np.arange(n) != 5) if weighted else None,
        lower_bound=np.where(bounds % 2, lowest, -np.inf) if truncated else None,
        upper_bound=np.where(bounds > 1, law.ppf(0.95), np.inf) if truncated else None,
    )


def program_of(blocks):
    return "".join("\n".join([f"{name} {{", *lines, "}\n"]) for name, lines in blocks.items())


class InStan:
    """The likelihood as a program whose parameters are `eta`, flattened."""

    def __init__(self, likelihood, outcome, modelled=(), glm=None):
        fragment = likelihood.stan(outcome, modelled, glm)
        auxiliary = likelihood.family.auxiliary
        self.names = ("mu", *auxiliary)
        linked = {a: likelihood.family.stan_predictor(a) for a in auxiliary}
        declared = [f"{'vector[N]' if a in modelled else 'real'} {linked[a]};" for a in auxiliary]
        scalars = [
            f"real {a} = {one.link.stan_undo(linked[a])};"
            for a, one in auxiliary.items()
            if a not in modelled
        ]
        blocks = {
            "functions": [function_source(name) for name in fragment.functions],
            "data": ["int N;", fragment.slots["data"]],
            "parameters": [f"vector[N] {glm.weights if glm else 'mu'};", *declared],
            "model": [*scalars, fragment.slots["model"]],
        }
        self.blocks, self.data = blocks, {"N": len(outcome.y), **fragment.data}
        self.code = program_of(blocks)
        self.model = stanli.Model(stan_code=self.code, data=self.data)

    def __call__(self, eta):
        return self.model.log_prob_grad(np.hstack([eta[name] for name in self.names]))


def numpy_gradient(likelihood, outcome, eta, step=1e-4):
    """Fourth-order differences, in the order of `InStan`'s parameters."""
    parts = []
    for name in ("mu", *likelihood.family.auxiliary):
        f = {
            k: likelihood.log_likelihood(outcome, {**eta, name: eta[name] + k * step})
            for k in (-2, -1, 1, 2)
        }
        by_row = (8 * (f[1] - f[-1]) - (f[2] - f[-2])) / (12 * step)
        parts.append(by_row if np.ndim(eta[name]) else by_row.sum())
    return np.hstack(parts)
