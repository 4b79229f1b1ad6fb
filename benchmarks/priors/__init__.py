"""Lengthscale priors compared by cross-validation on public data sets, beside mgcv."""
