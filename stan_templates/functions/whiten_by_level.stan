// Weights with a row for each level, as a vector; then their log prior density plus the log
// Jacobian. Over sigma^2, a level's precision is prior plus the k x k entries in its row of gram.
vector whiten_by_level(vector noise, matrix gram, matrix prior, matrix projection, real sigma) {
  int n = rows(projection);
  int k = cols(projection);
  array[k, k] vector[n] factor = level_factors(gram, prior);
  vector[n * k] moved = to_vector(levels_forward(factor, projection)) + sigma * noise;
  matrix[n, k] weights = levels_backward(factor, to_matrix(moved, n, k));
  matrix[k, k] root = cholesky_decompose(prior);
  return append_row(to_vector(weights),
                    n * sum(log(diagonal(root))) - levels_log_determinant(factor)
                    - 0.5 * dot_self(to_vector(weights * root)) / square(sigma));
}
