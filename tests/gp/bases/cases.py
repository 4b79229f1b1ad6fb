"""A term for every basis, and the small table that they are fitted to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from model.support import QUIET, kernel
from scipy.special import eval_legendre

import hsgp_stan as hs
from hsgp_stan.support.algebra.products import dense

SD, SIGMA = 2.0, 0.4


@dataclass(frozen=True)
class Case:
    basis: str
    inputs: tuple[str, ...]
    lengthscale: object
    rich: str
    """Arguments that give the prior covariance to within `error` of the variance."""
    error: float
    small: str
    """Arguments that are far too poor."""
    nu: float = np.inf

    def term(self, *arguments):
        cov = [] if self.nu == np.inf else [f"cov='matern', nu={self.nu}"]
        return (
            f"gp({', '.join([*self.inputs, f'basis={self.basis!r}', *cov, *arguments])}, name='f')"
        )

    @property
    def fixed(self):
        return {"f_sd": SD, "f_lengthscale": self.lengthscale}

    def covariance(self, a, b):
        a, b = (frame[list(self.inputs)].to_numpy() for frame in (a, b))
        if self.basis == "sphere":
            return SD**2 * on_sphere(a, b, self.lengthscale)
        return kernel(self.nu, a, b, SD, self.lengthscale)

    def __str__(self):
        return f"{self.basis}-{len(self.inputs)}-{self.nu}"


X, XZ = ("x",), ("x", "z")
CASES = [
    Case("hilbert", X, 3.0, "m=40, c=4", 1e-9, "m=2, c=1.1"),
    Case("fourier", X, 3.0, "lengthscales=(2, 4), accuracy=1e-6", 1e-6, "m=1"),
    Case("fourier", X, 4.0, "lengthscales=(3, 5), accuracy=1e-4", 1e-4, "m=1", nu=2.5),
    Case("hat", X, 3.0, "m=120", 3e-4, "m=3"),
    Case("hat", XZ, [8.0, 2.0], "m=(16, 20)", 8e-3, "m=2", nu=2.5),
    Case("mercer", X, 3.0, "m=30", 1e-9, "m=2"),
    Case("mercer", XZ, [5.0, 1.2], "m=(12, 14)", 1e-5, "m=2"),
    Case("sphere", ("lon", "lat"), 40.0, "m=11", 1e-9, "m=1"),
    Case("disk", XZ, 4.0, "m=260, c=4", 1e-7, "m=3, c=1.1"),
]


def observations(n=60):
    rng = np.random.default_rng(3)
    x, z = rng.uniform(100, 110, n), rng.uniform(-1, 2, n)
    y = 2 * np.sin(x / 2) + z / 2 + SIGMA * rng.normal(size=n)
    return pd.DataFrame(
        {
            "y": y,
            "x": x,
            "z": z,
            "end": x + rng.uniform(0, 2, n),
            "lon": 36 * (x - 105),
            "lat": 55 * (z - 0.5),
            "g": rng.choice(["a", "b"], n, p=[0.7, 0.3]),
            "count": rng.poisson(np.exp(1 + y / 2)),
        }
    )


def on_sphere(a, b, lengthscale):
    """The squared exponential's spectrum as a Legendre series in the cosine of the angle."""
    (lon_a, lat_a), (lon_b, lat_b) = np.radians(a.T)[..., None], np.radians(b.T)[:, None]
    cosine = np.sin(lat_a) * np.sin(lat_b) + np.cos(lat_a) * np.cos(lat_b) * np.cos(lon_a - lon_b)
    n = np.arange(60)
    spectrum = (2 * n + 1) * np.exp(-n * (n + 1) * np.radians(lengthscale) ** 2 / 2)
    return eval_legendre(n, cosine[..., None]) @ spectrum / spectrum.sum()


def at_optimum(formula, data, **options):
    return hs.fit(formula, data, **QUIET | {"method": "map", "chains": 1, "draws": 20} | options)


def assert_close_to_laplace(prediction, formula, data, **options):
    """A hundred draws of NUTS have a Monte Carlo error of about a seventh of a posterior sd."""
    laplace = at_optimum(formula, data, draws=1000, **options).predict()
    assert np.mean(np.abs(prediction["mean"] - laplace["mean"]) / laplace["sd"]) < 0.5


def term_of(fit, label="f"):
    return fit._posterior.spec.components[label]


def prior_features(term, frame, values):
    """F such that the term at these rows is F z, for standard normal z."""
    root = term.prior({name: np.asarray(value, float) for name, value in values.items()}).root
    design = dense(term.design(frame)).reshape(len(frame), *root.shape[:2])
    return np.einsum("nbi,bij->nbj", design, root).reshape(len(frame), -1)


def assert_posterior(prediction, draws, seen, cross, prior_variance, y):
    """Within the default tolerance of the exact posterior, and four Monte Carlo errors."""
    gain = np.linalg.solve(seen + SIGMA**2 * np.eye(len(y)), cross.T).T
    mean, sd = gain @ y, np.sqrt(prior_variance - np.sum(gain * cross, axis=1))
    assert np.max(np.abs(prediction["mean"] - mean) / sd) < 0.1 + 4 / np.sqrt(draws)
    assert np.max(np.abs(prediction["sd"] / sd - 1)) < 0.05 + 4 / np.sqrt(2 * draws)
