"""One table with a response for every family, and a model for each kind of likelihood."""

import numpy as np
import pandas as pd
from scipy.special import expit

GP = "gp(x, m=10, c=2, name='f')"
PRIORS = {"f_sd": "gamma(4, 4)", "f_lengthscale": "gamma(8, 16)"}
MODELS = {
    "gaussian": (f"normal | weights(w) ~ z + {GP}", "gaussian"),
    "student": (f"heavy ~ z + {GP}", "student"),
    "censored": (f"time | cens(late) ~ z + {GP}", "lognormal"),
    "truncated": (f"positive | trunc(lb=0) ~ {GP}", "gaussian"),
    "modelled sigma": ([f"varying ~ {GP}", "sigma ~ z"], "gaussian"),
    "poisson": (f"count ~ z + {GP} + (1 | g)", "poisson"),
    "negbinomial": (f"clumped ~ z + {GP}", "negbinomial"),
    "bernoulli": (f"hit ~ z + {GP}", "bernoulli"),
    "binomial": (f"hits | trials(tries) ~ z + {GP}", "binomial"),
    "beta": (f"share ~ z + {GP}", "beta"),
    "gamma": (f"size ~ z + {GP}", "gamma"),
    "weibull": (f"time | cens(late) ~ z + {GP}", "weibull"),
    "exponential": (f"time | cens(late) ~ z + {GP}", "exponential"),
    "cumulative": (f"grade ~ z + {GP}", "cumulative"),
    "zero-inflated poisson": ([f"sparse ~ z + {GP}", "zi ~ z"], "zero_inflated_poisson"),
    "zero-inflated negbinomial": (f"patchy ~ z + {GP}", "zero_inflated_negbinomial"),
    "hurdle poisson": (f"sparse ~ z + {GP}", "hurdle_poisson"),
    "hurdle lognormal": ([f"amount ~ z + {GP}", "hu ~ z"], "hurdle_lognormal"),
    "hurdle gamma": (f"amount ~ z + {GP}", "hurdle_gamma"),
    "tweedie": (f"catch ~ z + {GP}", "tweedie"),
    "known errors": (f"normal | se(w / 5, sigma=True) ~ z + {GP}", "gaussian"),
}
# These take no route that those above do not, so only the quicker tests fit them.
FURTHER_MODELS = {
    "hurdle negbinomial": (f"patchy ~ z + {GP}", "hurdle_negbinomial"),
    "zero-inflated binomial": (f"few | trials(tries) ~ z + {GP}", "zero_inflated_binomial"),
    "zero-inflated beta": (f"cover ~ z + {GP}", "zero_inflated_beta"),
    "beta-binomial": (f"mixed | trials(tries) ~ z + {GP}", "beta_binomial"),
    "shash": ([f"leaning ~ z + {GP}", "skew ~ z"], "shash"),
}


def responses(n):
    rng = np.random.default_rng(0)
    x, z = rng.uniform(-1, 1, n), rng.normal(size=n)
    eta = np.sin(3 * x) + 0.3 * z
    time, limit, p = rng.lognormal(eta, 0.6), rng.lognormal(1, 0.7, n), expit(eta)
    return pd.DataFrame(
        {
            "x": x,
            "z": z,
            "w": rng.uniform(0.5, 2, n),
            "g": rng.choice(list("abcdefgh"), n),
            "normal": rng.normal(eta, 0.5),
            "heavy": eta + 0.4 * rng.standard_t(4, n),
            "time": np.minimum(time, limit),
            "late": time > limit,
            "positive": np.abs(rng.normal(2 + eta, 0.7)),
            "varying": rng.normal(eta, np.exp(0.3 * z - 1)),
            "count": rng.poisson(np.exp(1 + eta)),
            "clumped": rng.poisson(rng.gamma(3, np.exp(1.5 + eta) / 3)),
            "hit": rng.random(n) < p,
            "tries": 6,
            "hits": rng.binomial(6, p),
            "share": rng.beta(12 * p, 12 * (1 - p)),
            "size": rng.gamma(3, np.exp(eta) / 3),
            "grade": np.digitize(eta + rng.logistic(size=n), [-1, 0, 1.5]),
            "sparse": rng.poisson(np.exp(1.5 + eta)) * (rng.random(n) > expit(z - 1)),
            "patchy": rng.poisson(rng.gamma(3, np.exp(2.5 + eta) / 3)) * (rng.random(n) > 0.3),
            "amount": rng.gamma(3, np.exp(eta) / 3) * (rng.random(n) > expit(z - 1)),
            "few": rng.binomial(6, p) * (rng.random(n) > 0.3),
            "cover": rng.beta(12 * p, 12 * (1 - p)) * (rng.random(n) > 0.3),
            "mixed": rng.binomial(6, rng.beta(3 * p, 3 * (1 - p))),
            "catch": rng.gamma(rng.poisson(2 * np.exp(eta / 2)), np.exp(eta / 2) / 2),
            "leaning": eta + 0.4 * np.sinh((np.arcsinh(rng.normal(size=n)) + 0.4) / 0.8),
        }
    )
