"""Turns the rows into a quadratic in the weights, and that into a marginal likelihood."""
