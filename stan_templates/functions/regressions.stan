// Regresses the last of k + 1 variables on the others, in n patterns at once. A row of the result
// has the coefficients and then the sd that is left. `entries` picks each pattern's covariance
// matrix from [0, 1, covariances].
matrix regressions(vector covariances, array[] int entries, int n, int k) {
  matrix[n, (k + 1) * (k + 1)] joint
    = to_matrix(append_row([0, 1]', covariances)[entries], n, (k + 1) * (k + 1));
  array[k + 1, k + 1] vector[n] factor;
  matrix[n, k + 1] found;
  for (j in 1:(k + 1)) {
    for (i in j:(k + 1)) {
      vector[n] entry = joint[:, (j - 1) * (k + 1) + i];
      for (m in 1:(j - 1)) {
        entry -= factor[i, m] .* factor[j, m];
      }
      if (i == j) {
        factor[j, j] = sqrt(entry);
      } else {
        factor[i, j] = entry ./ factor[j, j];
      }
    }
  }
  found[:, k + 1] = factor[k + 1, k + 1];
  for (back in 1:k) {
    int j = k + 1 - back;
    vector[n] rest = factor[k + 1, j];
    for (m in (j + 1):k) {
      rest -= factor[m, j] .* found[:, m];
    }
    found[:, j] = rest ./ factor[j, j];
  }
  return found;
}
