// Standardized weights z, with a row for each level, as a vector; then the log Jacobian. A level's
// precision is I + H, with the k x k entries of H in its row.
vector whiten_by_level(vector noise, matrix H, matrix pull) {
  int n = rows(pull);
  int k = cols(pull);
  array[k, k] vector[n] factor = level_factors(H, diag_matrix(rep_vector(1, k)));
  vector[n * k] moved = to_vector(levels_forward(factor, pull)) + noise;
  matrix[n, k] z = levels_backward(factor, to_matrix(moved, n, k));
  return append_row(to_vector(z), -levels_log_determinant(factor));
}
