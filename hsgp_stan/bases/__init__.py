"""Bases: a design matrix, and the prior scale of each of its weights."""

from hsgp_stan.bases.basis import Basis, BasisCode
from hsgp_stan.bases.hilbert import Hilbert
from hsgp_stan.bases.periodic import Periodic

__all__ = ["Basis", "BasisCode", "Hilbert", "Periodic"]
