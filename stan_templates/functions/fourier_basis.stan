// A cosine for each frequency, then a sine for each.
matrix fourier_basis(matrix x, matrix frequency) {
  matrix[rows(x), rows(frequency)] angle = x * frequency';
  return append_col(cos(angle), sin(angle));
}
