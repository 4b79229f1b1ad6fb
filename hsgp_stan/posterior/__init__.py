"""Draws, and what is computed from them."""

from hsgp_stan.posterior.draws import Posterior

__all__ = ["Posterior"]
