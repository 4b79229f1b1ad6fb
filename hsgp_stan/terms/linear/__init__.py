"""The intercept and the linear coefficients."""
