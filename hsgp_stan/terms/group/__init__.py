"""Coefficients that vary by group, as in (1 + x | g)."""
