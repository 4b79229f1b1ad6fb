"""The arguments of each basis of gp()."""
