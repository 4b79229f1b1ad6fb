// Standardized weights z, with a row for each level, as a vector; then the log Jacobian. A level's
// precision is I + H, with the k x k entries of H in its row, and all levels are factored at once.
vector whiten_by_level(vector noise, matrix H, matrix pull) {
  int n = rows(pull);
  int k = cols(pull);
  matrix[n, k] by_effect = to_matrix(noise, n, k);
  array[k, k] vector[n] factor;
  array[k] vector[n] forward;
  matrix[n, k] z;
  real log_jacobian = 0;
  for (j in 1:k) {
    for (i in j:k) {
      vector[n] entry = H[:, (j - 1) * k + i];
      for (m in 1:(j - 1)) {
        entry -= factor[i, m] .* factor[j, m];
      }
      if (i == j) {
        factor[j, j] = sqrt(1 + entry);
      } else {
        factor[i, j] = entry ./ factor[j, j];
      }
    }
    vector[n] rest = pull[:, j];
    for (m in 1:(j - 1)) {
      rest -= factor[j, m] .* forward[m];
    }
    forward[j] = rest ./ factor[j, j];
    log_jacobian -= sum(log(factor[j, j]));
  }
  for (back in 1:k) {
    int j = k + 1 - back;
    vector[n] rest = forward[j] + by_effect[:, j];
    for (m in (j + 1):k) {
      rest -= factor[m, j] .* z[:, m];
    }
    z[:, j] = rest ./ factor[j, j];
  }
  return append_row(to_vector(z), log_jacobian);
}
