"""The exact Gaussian process, which needs no basis."""
