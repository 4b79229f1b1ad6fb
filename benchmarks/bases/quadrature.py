"""Generalized quadratures for lengthscales from 0.1 to 0.5 on [-1, 1], beside Greengard's."""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
from scipy.integrate import simpson

from benchmarks.bases.common import beside, row
from benchmarks.runner.suite import Row
from hsgp_stan.gp.bases.fourier.quadrature import Quadrature, build_quadrature
from hsgp_stan.gp.bases.fourier.quadrature.grid import KernelGrid
from hsgp_stan.gp.kernels import ExpQuad, Kernel, Matern
from hsgp_stan.support.arrays import Array

LENGTHSCALES = (0.1, 0.5)
NU = (1.5, 3.5)

# Table 1: by tolerance, the nodes and the L² errors by lengthscale.
PAPER_EXP_QUAD = {
    1e-5: (21, {0.1: 0.943e-5, 0.25: 0.788e-5, 0.5: 0.306e-5}),
    1e-3: (16, {0.1: 0.657e-3, 0.25: 0.856e-3, 0.5: 0.805e-3}),
}
# Table 2: L² errors by ν and lengthscale. The exponents are those that its table 4's rule gives.
PAPER_MATERN = {(3, 0.1): 0.113e-5, (2, 0.5): 0.118e-5, (1.5, 0.1): 0.780e-4, (3.5, 0.3): 0.630e-6}
PAPER_MATERN_NODES = 86


def rows(folder: Path) -> Iterator[Row]:
    # The cache is empty, so that the quadratures are constructed and timed.
    os.environ["HSGP_STAN_CACHE"] = mkdtemp()
    for tolerance, (nodes, errors) in PAPER_EXP_QUAD.items():
        name = f"Quadrature, squared exponential at {tolerance:.0e}"
        rule = build_quadrature(LENGTHSCALES, None, tolerance)
        yield beside(f"{name}: nodes", len(rule.weights), nodes, "d")
        ours = [_l2_error(rule, ExpQuad(), lengthscale) for lengthscale in errors]
        result = f"{name}: L² error at ℓ = {', '.join(map(str, errors))}"
        yield row(result, *(", ".join(f"{e:.1e}" for e in own) for own in (ours, errors.values())))
    start = time.perf_counter()
    rule = build_quadrature(LENGTHSCALES, NU, 1e-5, max_nodes=PAPER_MATERN_NODES)
    name = "Quadrature, Matérn ν 1.5 to 3.5"
    yield row(f"{name}: seconds to construct", f"{time.perf_counter() - start:.0f}", "88")
    yield beside(f"{name}: nodes", len(rule.weights), PAPER_MATERN_NODES, "d")
    for (nu, lengthscale), paper in PAPER_MATERN.items():
        error = _l2_error(rule, Matern(nu), lengthscale)
        yield beside(f"{name}: L² error at ν = {nu}, ℓ = {lengthscale}", error, paper, ".2e")


def _l2_error(rule: Quadrature, kernel: Kernel, lengthscale: float) -> float:
    """The norm over [-1, 1]², in which a lag τ occurs with density 2 (2 - τ)."""
    lags: Array = np.linspace(0, 2, 20_001)
    (errors,) = KernelGrid([kernel], np.array([lengthscale]), lags).errors(
        rule.frequencies, rule.weights
    )
    return float(np.sqrt(simpson(2 * (2 - lags) * errors**2, x=lags)))
