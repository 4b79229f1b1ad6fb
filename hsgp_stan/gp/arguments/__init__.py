"""Reads the arguments that the Gaussian process terms share."""
