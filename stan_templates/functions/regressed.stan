// The density of values that are each regressed on earlier neighbours, with a row of `found` each.
real regressed_lpdf(vector x, matrix found, array[] int neighbours, vector amplitude) {
  int order = cols(found) - 1;
  vector[rows(x)] expected
    = (found[:, 1:order] .* to_matrix(x[neighbours], rows(x), order)) * ones_vector(order);
  return normal_lpdf(x | expected, amplitude .* found[:, order + 1]);
}

// The same values, made one after another from standard normal ones.
vector regressed_in_turn(vector z, matrix found, array[] int neighbours, vector amplitude) {
  vector[rows(z)] made = amplitude .* found[:, cols(found)] .* z;
  for (i in 2:rows(z)) {
    for (j in 1:(cols(found) - 1)) {
      made[i] += found[i, j] * made[neighbours[(j - 1) * rows(z) + i]];
    }
  }
  return made;
}
