"""`Fit`: what users do with a fitted model. Each module adds one group of its methods."""

from hsgp_stan.fitted.fit import Fit, load

__all__ = ["Fit", "load"]
