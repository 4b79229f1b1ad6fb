"""The distributions that SciPy lacks, straight from their definitions."""

import numpy as np
from scipy import integrate, special, stats


class Shash:
    """The law of mu + sigma tail sinh((asinh(z) + skew) / tail) for a standard normal z."""

    def __init__(self, mu, sigma, skew, tail):
        self.mu, self.scale, self.skew, self.tail = mu, sigma * tail, skew, tail

    def z(self, y):
        return np.sinh(self.tail * np.arcsinh((y - self.mu) / self.scale) - self.skew)

    def logpdf(self, y):
        # A complex step gives dz/dy to rounding.
        y = np.real(y)
        return stats.norm.logpdf(self.z(y)) + np.log(self.z(y + 1e-30j).imag * 1e30)

    def cdf(self, y):
        return stats.norm.cdf(self.z(y))

    def ppf(self, u):
        angle = (np.arcsinh(stats.norm.ppf(u)) + self.skew) / self.tail
        return self.mu + self.scale * np.sinh(angle)

    def median(self):
        return self.ppf(0.5)

    def support(self):
        return -np.inf, np.inf

    def expect(self, lb, ub, conditional):
        mass = self.cdf(ub) - self.cdf(lb) if conditional else 1
        return integrate.quad(lambda y: y * np.exp(self.logpdf(y)), lb, ub)[0] / mass


class WithZeros:
    """Zero with the probability `zero`, or else the base, which a hurdle holds above zero."""

    def __init__(self, base, zero, is_hurdle):
        self.base, self.dist = base, base.dist
        self.factor = (1 - zero) / (base.sf(0) if is_hurdle else 1)

    def logpdf(self, y):
        beyond = self.base.logpmf if hasattr(self.dist, "pmf") else self.base.logpdf
        return np.where(y == 0, np.log(self.cdf(0)), np.log(self.factor) + beyond(y))

    logpmf = logpdf

    def cdf(self, y):
        return np.where(
            y < 0,
            0,
            1 - self.factor * self.base.sf(np.floor(y) if hasattr(self.dist, "pmf") else y),
        )

    def ppf(self, u):
        return np.where(
            u <= self.cdf(0) + 1e-12, 0, self.base.isf(np.minimum((1 - u) / self.factor, 1))
        )

    def median(self):
        return self.ppf(0.5)

    def support(self):
        return 0, self.base.support()[1]

    def expect(self, lb, ub, conditional):
        mass = self.cdf(ub) - self.cdf(np.nextafter(lb, -1)) if conditional else 1
        return self.factor * self.base.expect(lb=lb, ub=ub) / mass


def compound_poisson(y, mu, phi, power, terms=4000):
    """Tweedie's log density, as the mixture of gammas over the Poisson number of them."""
    rate = mu ** (2 - power) / (phi * (2 - power))
    shape, scale = (2 - power) / (power - 1), phi * (power - 1) * mu ** (power - 1)
    j = np.arange(1, terms)[:, None]
    parts = stats.poisson.logpmf(j, rate) + stats.gamma.logpdf(y + (y == 0), j * shape, scale=scale)
    return np.where(y == 0, -rate, special.logsumexp(parts, axis=0))
