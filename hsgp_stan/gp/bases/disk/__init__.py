"""The basis of Bessel functions on a disk."""
