"""Generalized quadratures: one set of frequencies that serves a whole range of kernels.

The idea is Greengard's, "Efficient Fourier representations of families of Gaussian processes".
The construction here is by nonlinear least squares.
"""

from hsgp_stan.gp.bases.fourier.quadrature.request import MAX_NODES, build_quadrature, widened
from hsgp_stan.gp.bases.fourier.quadrature.rule import Quadrature
from hsgp_stan.gp.bases.fourier.quadrature.starts import rough_quadrature

__all__ = ["MAX_NODES", "Quadrature", "build_quadrature", "rough_quadrature", "widened"]
