"""Stationary kernels of unit variance and unit lengthscale."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import lgamma, log, pi

import numpy as np
from scipy.special import kve

from hsgp_stan.support.arrays import Array

JITTER = 1e-9
"""What is added to a correlation's diagonal, since rounding leaves a smooth kernel singular."""


@dataclass(frozen=True)
class Rule:
    """A kernel's constants in the rule of Riutort-Mayol et al. for m and c.

    For a lengthscale ℓ and a half-range S, c = max(1.2, boundary ℓ / S) and m = functions c S / ℓ.
    """

    boundary: float
    functions: float


class Kernel(ABC):
    """A correlation function and its spectral density, in NumPy and by name in Stan."""

    has_power_law_tail = True
    """Whether the spectral density falls so slowly that a basis needs room to spare."""
    stan_name: str
    """The stem of its Stan functions, `<stan_name>_scale` and `<stan_name>_correlation`."""

    @property
    @abstractmethod
    def name(self) -> str:
        """How the kernel is shown."""

    @property
    def stan_arguments(self) -> list[str]:
        """What the Stan functions take after their common arguments."""
        return []

    @property
    def has_stan_correlation(self) -> bool:
        """Whether Stan can compute the correlation function, as an exact GP needs."""
        return True

    @property
    def stan_scale(self) -> str:
        return f"{self.stan_name}_scale"

    def stan_scale_at(self, frequency: str, half_width: str) -> str:
        """Returns the Stan call for √(S(ω) / Π half_width), with a `BasisCode`'s fields to fill."""
        arguments = [frequency, half_width, "{sd}", "{lengthscale}", *self.stan_arguments]
        return f"{self.stan_scale}({', '.join(arguments)})"

    def stan_correlation_at(self, squared_distance: str) -> str:
        """Returns the Stan call for the correlation at a squared distance."""
        arguments = [squared_distance, *self.stan_arguments]
        return f"{self.stan_name}_correlation({', '.join(arguments)})"

    @property
    def nu_range(self) -> tuple[float, float] | None:
        """The lowest and the highest Matérn order that this kernel stands for."""
        return None

    @property
    def shape_ranges(self) -> dict[str, tuple[float, float]]:
        """The kernel's own hyperparameters, beside sd and lengthscale, with the range of each."""
        return {}

    def at(self, **shapes: float) -> "Kernel":
        """Returns the kernel at values of its own hyperparameters."""
        return self

    @property
    @abstractmethod
    def rule(self) -> Rule:
        """The constants of the published rule for m and c."""

    @abstractmethod
    def correlation(self, distance: Array) -> Array:
        """Returns the correlation k(r), for a distance in lengthscales."""

    def of_squared_distance(self, squared: Array) -> Array:
        """Returns `correlation` for a squared distance, in that array's precision.

        Far points are moved in a little, since results that underflow are slow to compute.
        """
        return self.correlation(np.sqrt(np.minimum(squared, 1e3)))

    @abstractmethod
    def log_density(self, squared_frequency: Array, dimension: int) -> Array:
        """Returns the log spectral density, at a squared angular frequency in 1 / lengthscale."""


@dataclass(frozen=True)
class ExpQuad(Kernel):
    """The squared exponential kernel, k(r) = exp(-r² / 2)."""

    stan_name = "exp_quad"
    name = "exp_quad"
    has_power_law_tail = False
    rule = Rule(3.2, 1.75)

    def correlation(self, distance: Array) -> Array:
        return np.exp(-0.5 * distance**2)

    def of_squared_distance(self, squared: Array) -> Array:
        return np.exp(-0.5 * np.minimum(squared, 120))

    def log_density(self, squared_frequency: Array, dimension: int) -> Array:
        return 0.5 * (dimension * log(2 * pi) - squared_frequency)


# The rules for 3/2 and 5/2 are published. That for 1/2 comes from the same criterion.
_MATERN_RULES = {0.5: Rule(4.7, 10.0), 1.5: Rule(4.5, 3.42), 2.5: Rule(4.1, 2.65)}


@dataclass(frozen=True)
class Matern(Kernel):
    """The Matérn kernel, k(r) = 2^(1-ν) / Γ(ν) · (√(2ν) r)^ν K_ν(√(2ν) r)."""

    nu: float
    stan_name = "matern"

    @property
    def name(self) -> str:
        return f"matern{2 * self.nu:.0f}2" if self.nu in _MATERN_RULES else f"matern({self.nu:g})"

    @property
    def stan_arguments(self) -> list[str]:
        return [repr(self.nu)]

    @property
    def has_stan_correlation(self) -> bool:
        # Stan has no Bessel function of fractional order.
        return self.nu in _MATERN_RULES

    @property
    def nu_range(self) -> tuple[float, float]:
        return self.nu, self.nu

    @property
    def rule(self) -> Rule:
        """The rule of the nearest kernel that is no smoother."""
        return _MATERN_RULES[max((nu for nu in _MATERN_RULES if nu <= self.nu), default=0.5)]

    def correlation(self, distance: Array) -> Array:
        r = (2 * self.nu) ** 0.5 * distance
        if self.nu in _MATERN_RULES:
            polynomial = 1 if self.nu < 1 else 1 + (r if self.nu < 2 else r + r**2 / 3)
            return polynomial * np.exp(-r)
        r = np.maximum(r, 1e-100)
        log_bessel = np.log(kve(self.nu, r)) - r
        return np.exp(
            np.minimum(log(2) - lgamma(self.nu) + self.nu * np.log(r / 2) + log_bessel, 0)
        )

    def log_density(self, squared_frequency: Array, dimension: int) -> Array:
        power = self.nu + dimension / 2
        peak = lgamma(power) - lgamma(self.nu) + dimension / 2 * log(2 * pi / self.nu)
        return peak - power * np.log1p(squared_frequency / (2 * self.nu))


@dataclass(frozen=True)
class FreeMatern(Matern):
    """A Matérn kernel whose ν is estimated. By itself it acts as the roughest in its range."""

    highest: float

    @property
    def name(self) -> str:
        return "matern"

    @property
    def stan_arguments(self) -> list[str]:
        return ["{nu}"]

    @property
    def has_stan_correlation(self) -> bool:
        return False

    @property
    def nu_range(self) -> tuple[float, float]:
        return self.nu, self.highest

    @property
    def shape_ranges(self) -> dict[str, tuple[float, float]]:
        return {"nu": self.nu_range}

    def at(self, **shapes: float) -> Matern:
        return Matern(shapes["nu"]) if shapes else self


KERNELS: dict[str, Kernel] = {
    kernel.name: kernel for kernel in (ExpQuad(), Matern(0.5), Matern(1.5), Matern(2.5))
}
_SPELLINGS = {"expquad": "exp_quad", "rbf": "exp_quad", "exponential": "matern12"}


def canonical_kernel_name(name: str) -> str:
    """Returns our spelling of a kernel's name, from Bambi's or brms's."""
    return _SPELLINGS.get(name.lower(), name.lower())
