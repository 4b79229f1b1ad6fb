// The Cholesky factor of sigma^2 times the weights' posterior precision.
// The small constant keeps it finite where a prior scale has underflowed.
matrix precision_factor(matrix gram, vector scale, real sigma) {
  return cholesky_decompose(add_diag(gram, inv(square(scale / sigma) + 1e-100)));
}

// What integrating the weights out adds to the normal log likelihood at zero weights.
real integrated_out(matrix gram, vector projection, vector scale, real sigma) {
  matrix[rows(gram), rows(gram)] factor = precision_factor(gram, scale, sigma);
  return 0.5 * dot_self(mdivide_left_tri_low(factor, projection / sigma))
         - sum(log(diagonal(factor))) - 0.5 * sum(log(square(scale / sigma) + 1e-100));
}

// An exact draw of the weights, given the hyperparameters.
vector weights_rng(matrix gram, vector projection, vector scale, real sigma) {
  matrix[rows(gram), rows(gram)] factor = precision_factor(gram, scale, sigma);
  vector[rows(gram)] noise = to_vector(normal_rng(zeros_vector(rows(gram)), sigma));
  return mdivide_right_tri_low((mdivide_left_tri_low(factor, projection) + noise)', factor)';
}
