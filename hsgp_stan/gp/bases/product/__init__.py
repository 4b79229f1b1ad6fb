"""Products of kernels, as in periodic(t, period=1):gp(t)."""
