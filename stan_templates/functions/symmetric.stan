// Rounding can leave a large covariance less symmetric than cholesky_decompose accepts.
matrix symmetric(matrix nearly) {
  return 0.5 * (nearly + nearly');
}
