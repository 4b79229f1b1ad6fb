"""Bases: a design matrix, and the normal prior of its weights."""

from hsgp_stan.bases.basis import Basis, BasisCode, CorrelatedBasis, IndependentBasis
from hsgp_stan.bases.disk import Disk
from hsgp_stan.bases.fourier import Fourier
from hsgp_stan.bases.hat import Hat
from hsgp_stan.bases.hilbert import Hilbert
from hsgp_stan.bases.mercer import Mercer
from hsgp_stan.bases.operated import Operated
from hsgp_stan.bases.periodic import Periodic
from hsgp_stan.bases.sphere import Sphere

__all__ = [
    "Basis",
    "BasisCode",
    "CorrelatedBasis",
    "Disk",
    "Fourier",
    "Hat",
    "Hilbert",
    "IndependentBasis",
    "Mercer",
    "Operated",
    "Periodic",
    "Sphere",
]
