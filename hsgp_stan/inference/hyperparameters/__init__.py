"""Finds the mode of the hyperparameters' marginal posterior, and integrates over it."""
