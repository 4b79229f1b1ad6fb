"""Deep Mercer Gaussian processes (Daskalakis, Dellaportas and Panos). Only `train` needs JAX."""

from hsgp_stan.mercer.eigenpairs import eigenfunctions, features, log_eigenvalues
from hsgp_stan.mercer.network import Network
from hsgp_stan.mercer.projection import projection_root
from hsgp_stan.mercer.training import Trained, train

__all__ = [
    "Network",
    "Trained",
    "eigenfunctions",
    "features",
    "log_eigenvalues",
    "projection_root",
    "train",
]
