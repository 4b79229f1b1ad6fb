// Each level's Cholesky factor of sigma^2 times its weights' posterior precision. Levels of one
// kind have the same row of gram, and share the work. prior is sigma^2 times the prior precision.
array[,] vector factors_by_kind(matrix gram, array[] int kind, matrix prior) {
  int k = rows(prior);
  array[k, k] vector[rows(gram)] distinct = level_factors(gram, prior);
  array[k, k] vector[size(kind)] factor;
  for (j in 1:k) {
    for (i in j:k) {
      factor[i, j] = distinct[i, j][kind];
    }
  }
  return factor;
}

// What integrating out the weights of all levels adds to the normal log likelihood.
real levels_integrated_out(matrix gram, array[] int kind, matrix prior, matrix projection, real sigma) {
  array[rows(prior), rows(prior)] vector[size(kind)] factor = factors_by_kind(gram, kind, prior);
  return 0.5 * dot_self(to_vector(levels_forward(factor, projection))) / square(sigma)
         - levels_log_determinant(factor)
         + size(kind) * sum(log(diagonal(cholesky_decompose(prior))));
}

// An exact draw of those weights given all else, with a row for each level.
matrix levels_rng(matrix gram, array[] int kind, matrix prior, matrix projection, real sigma) {
  int n = size(kind);
  int k = rows(prior);
  array[k, k] vector[n] factor = factors_by_kind(gram, kind, prior);
  vector[n * k] drawn = to_vector(normal_rng(to_vector(levels_forward(factor, projection)), sigma));
  return levels_backward(factor, to_matrix(drawn, n, k));
}
