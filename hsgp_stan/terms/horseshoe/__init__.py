"""Sparse coefficients under a horseshoe prior."""
