"""Our generalized quadratures beside those of Greengard's paper on Fourier representations.

python benchmarks/quadrature.py
"""

import os
import tempfile
import time

import numpy as np
from scipy.integrate import simpson

from hsgp_stan.arrays import Array
from hsgp_stan.kernels import ExpQuad, Kernel, Matern
from hsgp_stan.quadrature import MAX_NODES, Quadrature, build_quadrature
from hsgp_stan.quadrature.grid import Grid, Range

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
# That rule was asked for 1e-5, but is off by this much at ν = 1.5 and lengthscale 0.1.
PAPER_MATERN_ERROR = 2e-4


def l2_error(rule: Quadrature, kernel: Kernel, lengthscale: float) -> float:
    """The norm over [-1, 1]², in which a lag τ occurs with density 2 (2 - τ)."""
    lags: Array = np.linspace(0, 2, 20_001)
    (errors,) = Grid([kernel], np.array([lengthscale]), lags).errors(rule.frequencies, rule.weights)
    return float(np.sqrt(simpson(2 * (2 - lags) * errors**2, x=lags)))


def build(nu: Range | None, tolerance: float, paper_nodes: int, max_nodes: int) -> Quadrature:
    start = time.perf_counter()
    rule = build_quadrature(LENGTHSCALES, nu, tolerance, max_nodes=max_nodes)
    seconds = time.perf_counter() - start
    family, paper_seconds = ("Matérn", 88) if nu else ("Squared exponential", 13)
    print(f"\n{family}, tolerance {tolerance:.0e}, at most {max_nodes} nodes")
    print(f"  {'':<32}{'ours':>10}{'paper':>10}")
    row("nodes", len(rule.weights), paper_nodes, "d")
    print(f"  {'largest error':<32}{rule.error:>10.2e}{'':>10}{verdict(rule.error, tolerance)}")
    print(f"  {'seconds, on different machines':<32}{seconds:>10.1f}{paper_seconds:>10}")
    return rule


def row(label: str, ours: float, paper: float, style: str = ".2e") -> None:
    print(f"  {label:<32}{ours:>10{style}}{paper:>10{style}}{verdict(ours, paper)}")


def verdict(ours: float, target: float) -> str:
    return "" if ours <= target else "  missed"


def main() -> None:
    for tolerance, (nodes, errors) in PAPER_EXP_QUAD.items():
        rule = build(None, tolerance, nodes, MAX_NODES)
        for lengthscale, paper in errors.items():
            row(f"L², lengthscale {lengthscale}", l2_error(rule, ExpQuad(), lengthscale), paper)
    # At the paper's size, at the accuracy that it reached, and at the accuracy that it asked for.
    requests = [(1e-5, PAPER_MATERN_NODES), (PAPER_MATERN_ERROR, MAX_NODES), (1e-5, MAX_NODES)]
    for tolerance, max_nodes in requests:
        rule = build(NU, tolerance, PAPER_MATERN_NODES, max_nodes)
        for (nu, lengthscale), paper in PAPER_MATERN.items():
            ours = l2_error(rule, Matern(nu), lengthscale)
            row(f"L², ν {nu}, lengthscale {lengthscale}", ours, paper)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["HSGP_STAN_CACHE"] = empty_cache
        main()
