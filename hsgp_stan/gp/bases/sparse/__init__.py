"""Gaussian processes with a sparse precision: by Vecchia, and the Markov form of a Matérn."""
