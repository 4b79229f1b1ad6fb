"""Gaussian processes in Bayesian models, from a formula to a fast Stan program."""
