// The Laplacian's eigenfunctions on the box [-L, L], a column for each row of frequencies.
matrix hilbert_basis(matrix x, matrix frequency, vector L) {
  matrix[rows(x), rows(frequency)] basis = sin((col(x, 1) + L[1]) * col(frequency, 1)');
  for (d in 2:cols(x)) {
    basis = basis .* sin((col(x, d) + L[d]) * col(frequency, d)');
  }
  return basis;
}
