"""The basis of spherical harmonics."""
