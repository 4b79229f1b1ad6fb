"""Solves for the weights of a latent Gaussian model, given its hyperparameters.

The weights have the prior β ~ N(m, Σ) and the log likelihood sᵀβ - ½ βᵀHβ. `factor` returns their
normal posterior from the cheapest solver, and nothing outside this folder knows which that is.
"""
