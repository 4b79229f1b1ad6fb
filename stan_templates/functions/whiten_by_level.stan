// Standardized effects z, level after level, then the log Jacobian. Each row of `information` holds
// one level's k x k matrix H. Its precision I + root' * H * root is factored for all levels at once.
vector whiten_by_level(vector noise, matrix root, matrix information, vector pull) {
  int k = rows(root);
  int n = rows(information);
  matrix[n, k] pulled = to_matrix(pull, k, n)' * root;
  matrix[n, k] by_effect = to_matrix(noise, k, n)';
  array[k, k] vector[n] factor;
  array[k] vector[n] forward;
  matrix[n, k] z;
  real log_jacobian = 0;
  for (j in 1:k) {
    for (i in j:k) {
      vector[n] entry = information * to_vector(root[:, i] * root[:, j]');
      for (m in 1:(j - 1)) {
        entry -= factor[i, m] .* factor[j, m];
      }
      if (i == j) {
        factor[j, j] = sqrt(1 + entry);
      } else {
        factor[i, j] = entry ./ factor[j, j];
      }
    }
    vector[n] rest = pulled[:, j];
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
  return append_row(to_vector(z'), log_jacobian);
}
