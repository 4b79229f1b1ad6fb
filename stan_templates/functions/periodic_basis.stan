// A cosine and a sine for each of m harmonics, after a constant column if one is asked for.
matrix periodic_basis(matrix phase, int m, int constant) {
  matrix[rows(phase), m] angle = col(phase, 1) * linspaced_row_vector(m, 1, m);
  matrix[rows(phase), 2 * m] waves = to_matrix(append_row(cos(angle), sin(angle)), rows(phase), 2 * m);
  return append_col(rep_matrix(1, rows(phase), constant), waves);
}
