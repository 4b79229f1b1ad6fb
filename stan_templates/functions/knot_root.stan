// The Cholesky factor of the correlation of m knots, which is given for every pair of them.
// A smooth kernel leaves it singular in floating point, hence the small constant.
matrix knot_root(int m, vector correlation) {
  return cholesky_decompose(add_diag(symmetric(to_matrix(correlation, m, m)), 1e-9));
}
