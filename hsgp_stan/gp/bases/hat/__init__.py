"""The basis of hat functions."""
