"""ar(): stationary autoregression, as the errors of a normal model or as a latent process."""
