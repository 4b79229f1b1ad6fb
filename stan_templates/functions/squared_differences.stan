// For every pair of rows of x, in column-major order, the squared difference in each input.
matrix squared_differences(matrix x) {
  int n = rows(x);
  matrix[n * n, cols(x)] result;
  for (d in 1:cols(x)) {
    result[:, d] = to_vector(square(rep_matrix(col(x, d), n) - rep_matrix(col(x, d)', n)));
  }
  return result;
}
