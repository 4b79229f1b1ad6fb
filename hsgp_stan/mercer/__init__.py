"""Deep Mercer Gaussian processes (Daskalakis, Dellaportas and Panos). Only `train` needs JAX."""

from hsgp_stan.mercer.eigenpairs import features
from hsgp_stan.mercer.network import Network
from hsgp_stan.mercer.projection import projection_root
from hsgp_stan.mercer.training import Trained, train

__all__ = ["Network", "Trained", "features", "projection_root", "train"]
