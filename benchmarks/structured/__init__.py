"""Products of kernels and curves by subject, at full size."""
