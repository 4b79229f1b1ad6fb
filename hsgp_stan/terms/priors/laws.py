"""The priors as SciPy's distributions, which are normalised and can be drawn from."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hsgp_stan.support.arrays import Array
from hsgp_stan.terms.priors.distributions import Prior

_SCIPY: dict[str, Callable[..., tuple[Any, ...]]] = {
    "normal": lambda mu, sigma: ("norm", mu, sigma),
    "student_t": lambda nu, mu, sigma: ("t", nu, mu, sigma),
    "cauchy": lambda mu, sigma: ("cauchy", mu, sigma),
    "double_exponential": lambda mu, sigma: ("laplace", mu, sigma),
    "logistic": lambda mu, sigma: ("logistic", mu, sigma),
    "gumbel": lambda mu, sigma: ("gumbel_r", mu, sigma),
    "lognormal": lambda mu, sigma: ("lognorm", sigma, 0, np.exp(mu)),
    "exponential": lambda beta: ("expon", 0, 1 / beta),
    "gamma": lambda alpha, beta: ("gamma", alpha, 0, 1 / beta),
    "inv_gamma": lambda alpha, beta: ("invgamma", alpha, 0, beta),
    "weibull": lambda alpha, sigma: ("weibull_min", alpha, 0, sigma),
    "frechet": lambda alpha, sigma: ("invweibull", alpha, 0, sigma),
    "rayleigh": lambda sigma: ("rayleigh", 0, sigma),
    "chi_square": lambda nu: ("chi2", nu),
    "inv_chi_square": lambda nu: ("invgamma", nu / 2, 0, 0.5),
    "scaled_inv_chi_square": lambda nu, s: ("invgamma", nu / 2, 0, nu * s**2 / 2),
    "pareto": lambda y_min, alpha: ("pareto", alpha, 0, y_min),
    "beta": lambda alpha, beta: ("beta", alpha, beta),
    "uniform": lambda lower, upper: ("uniform", lower, upper - lower),
}
"""For Stan's name and arguments, SciPy's."""


def law_of(prior: Prior, multiplier: Array | float = 1.0) -> Any:
    """Returns a prior as a frozen SciPy distribution, its last argument times `multiplier`."""
    from scipy import stats  # It is slow to import, and a fit does not need it.

    name, *arguments = _SCIPY[prior.name](*prior.arguments[:-1], prior.arguments[-1] * multiplier)
    return getattr(stats, name)(*arguments)
