"""Families with a location `mu` and a scale `sigma`, of the response or of its logarithm."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from hsgp_stan.families.auxiliary import Auxiliary
from hsgp_stan.families.family import POSITIVE, REAL, Family, StanForm
from hsgp_stan.families.links import IDENTITY, LOCATION_LINKS, rough_log
from hsgp_stan.families.special import Tails, beta_tails, normal_tails
from hsgp_stan.support.arrays import Array, Values


def _standardised(y: Array, p: Values) -> Array:
    return (y - p["mu"]) / p["sigma"]


def _log_normal_density(y: Array, p: Values) -> Array:
    return -0.5 * _standardised(y, p) ** 2 - np.log(p["sigma"] * np.sqrt(2 * np.pi))


class Gaussian(Family):
    """The normal family, with mean `mu` and sd `sigma`."""

    name = "gaussian"
    support = REAL
    links = LOCATION_LINKS
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {"sigma": Auxiliary()}
    is_location = takes_errors = True
    stan = StanForm(
        "normal",
        "{mu}, {sigma}",
        below="log_Phi(({y} - {mu}) {over} {sigma})",
        above="log_Phi(({mu} - {y}) {over} {sigma})",
        below_needs=("log_Phi",),
        above_needs=("log_Phi",),
        glm="normal_id_glm({linear}, {sigma})",
    )

    def log_density(self, y: Array, p: Values) -> Array:
        return _log_normal_density(y, p)

    def inner_tails(self, y: Array, p: Values) -> Tails:
        return normal_tails(_standardised(y, p))

    def mean(self, p: Values) -> Array:
        return p["mu"]

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        log_mass = self.log_probability(low, high, p)
        at_low, at_high = (np.exp(self.log_density(end, p) - log_mass) for end in (low, high))
        return p["mu"] + p["sigma"] ** 2 * (at_low - at_high)

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        return rng.normal(p["mu"], p["sigma"])


class Student(Family):
    """Student's t family, with location `mu`, scale `sigma` and `nu` degrees of freedom."""

    name = "student"
    support = REAL
    links = LOCATION_LINKS
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {
        "sigma": Auxiliary(),
        "nu": Auxiliary("gamma(2, 0.1)", 17.0),
    }
    is_location = takes_errors = True
    stan = StanForm(
        "student_t",
        "{nu}, {mu}, {sigma}",
        below="log_student_below(({y} - {mu}) / {sigma}, {nu})",
        above="log_student_below(({mu} - {y}) / {sigma}, {nu})",
        below_needs=("log_inc_beta", "log_student_below"),
        above_needs=("log_inc_beta", "log_student_below"),
        vectorised=False,
    )

    def log_density(self, y: Array, p: Values) -> Array:
        nu = p["nu"]
        log_scale = np.log(p["sigma"] * np.sqrt(nu)) + special.betaln(nu / 2, 0.5)
        return -(nu + 1) / 2 * np.log1p(_standardised(y, p) ** 2 / nu) - log_scale

    def inner_tails(self, y: Array, p: Values) -> Tails:
        # 2 asinh(t / √ν) is the log odds of a symmetric beta variable.
        nu = p["nu"]
        return beta_tails(2 * np.arcsinh(_standardised(y, p) / np.sqrt(nu)), nu / 2, nu / 2)

    def mean(self, p: Values) -> Array:
        return p["mu"]

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        nu = p["nu"]
        # The formula has a removable singularity at ν = 1.
        power = np.where(np.abs(nu - 1) < 1e-8, 1e-8, 1 - nu)
        log_scale = self.log_probability(low, high, p) + special.betaln(nu / 2, 0.5)
        at_low, at_high = (
            np.exp(power / 2 * np.log1p(_standardised(end, p) ** 2 / nu) - log_scale)
            for end in (low, high)
        )
        shift = np.where(at_low == at_high, 0, at_high - at_low) / power
        return p["mu"] + p["sigma"] * np.sqrt(nu) * shift

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        return p["mu"] + p["sigma"] * rng.standard_t(p["nu"])


class Lognormal(Family):
    """The lognormal family, in which log y is normal with mean `mu` and sd `sigma`."""

    name = "lognormal"
    support = POSITIVE
    links = (IDENTITY,)
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {"sigma": Auxiliary()}
    stan = StanForm(
        "lognormal",
        "{mu}, {sigma}",
        below="log_Phi((log({y}) - {mu}) {over} {sigma})",
        above="log_Phi(({mu} - log({y})) {over} {sigma})",
        below_needs=("log_Phi",),
        above_needs=("log_Phi",),
    )

    def log_density(self, y: Array, p: Values) -> Array:
        log_y = np.log(y)
        return _log_normal_density(log_y, p) - log_y

    def inner_tails(self, y: Array, p: Values) -> Tails:
        return normal_tails(_standardised(np.log(y), p))

    def mean(self, p: Values) -> Array:
        return np.exp(p["mu"] + p["sigma"] ** 2 / 2)

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        biased = {**p, "mu": p["mu"] + p["sigma"] ** 2}
        return self.mean(p) * self.share_of_mean(low, high, p, biased)

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        return rng.lognormal(p["mu"], p["sigma"])

    def rough_mean(self, y: Array, trials: Array | None) -> Array:
        return rough_log(y)
