"""Gaussian process terms: kernels, bases, and the term that joins them."""
