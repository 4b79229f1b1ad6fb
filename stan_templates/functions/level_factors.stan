// The Cholesky factors of H + P for many k x k matrices H, each with its entries in one row. They
// are found all at once, with a vector for each entry of the lower triangle.
array[,] vector level_factors(matrix H, matrix P) {
  int k = rows(P);
  array[k, k] vector[rows(H)] factor;
  for (j in 1:k) {
    for (i in j:k) {
      vector[rows(H)] entry = H[:, (j - 1) * k + i] + P[i, j];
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
  return factor;
}

// Each row, solved with its own factor L.
matrix levels_forward(array[,] vector factor, matrix right) {
  matrix[rows(right), cols(right)] solved;
  for (j in 1:cols(right)) {
    vector[rows(right)] rest = right[:, j];
    for (m in 1:(j - 1)) {
      rest -= factor[j, m] .* solved[:, m];
    }
    solved[:, j] = rest ./ factor[j, j];
  }
  return solved;
}

// Each row, solved with its own L'.
matrix levels_backward(array[,] vector factor, matrix right) {
  int k = cols(right);
  matrix[rows(right), k] solved;
  for (back in 1:k) {
    int j = k + 1 - back;
    vector[rows(right)] rest = right[:, j];
    for (m in (j + 1):k) {
      rest -= factor[m, j] .* solved[:, m];
    }
    solved[:, j] = rest ./ factor[j, j];
  }
  return solved;
}

// The sum of log det L over all factors.
real levels_log_determinant(array[,] vector factor) {
  real total = 0;
  for (j in 1:size(factor)) {
    total += sum(log(factor[j, j]));
  }
  return total;
}
