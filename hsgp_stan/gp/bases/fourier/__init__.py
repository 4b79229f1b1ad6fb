"""The Fourier basis on a generalized quadrature."""
