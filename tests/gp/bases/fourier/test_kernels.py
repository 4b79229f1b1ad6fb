"""The quadratures are built for certain kernels, and serve no other."""

from dataclasses import dataclass

import pytest
from quick_fits import noisy_wave

import hsgp_stan as hs
from hsgp_stan.gp.kernels import KERNELS, ExpQuad


@dataclass(frozen=True)
class Cauchy(ExpQuad):
    name = "cauchy"

    def correlation(self, distance):
        return 1 / (1 + distance**2)


def test_a_kernel_without_a_quadrature_is_refused(monkeypatch):
    monkeypatch.setitem(KERNELS, "cauchy", Cauchy())
    assert "cauchy" in str(hs.Model("y ~ gp(x, cov='cauchy')", noisy_wave()))
    with pytest.raises(hs.FormulaError, match=r"(?s)cannot serve a cauchy.*fourier: 1 input; exp"):
        hs.Model("y ~ gp(x, cov='cauchy', basis='fourier')", noisy_wave())
