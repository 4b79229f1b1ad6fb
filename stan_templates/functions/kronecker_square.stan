// The matrix that turns the entries of H, as a row, into those of root' * H * root.
matrix kronecker_square(matrix root) {
  int k = rows(root);
  matrix[k * k, k * k] both;
  for (j in 1:k) {
    for (i in 1:k) {
      both[:, (j - 1) * k + i] = to_vector(root[:, i] * root[:, j]');
    }
  }
  return both;
}
