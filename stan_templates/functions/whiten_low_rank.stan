// Standardized weights z, then the log Jacobian. With H = design * diag(scale), if the likelihood
// were response ~ normal(H * z, 1), the noise would be standard normal in the posterior.
// H * H' is linear in the variances, so it takes one product with the constant `products`.
vector whiten_low_rank(vector noise, vector scale, vector response, matrix design,
                       matrix products, array[] int entry) {
  int r = rows(design);
  matrix[r, r] factor
    = cholesky_decompose(add_diag(to_matrix((products * square(scale))[entry], r, r), 1));
  vector[r] pull = mdivide_left_tri_low(factor, response)
                   - mdivide_left_tri_low(add_diag(factor, 1), design * (scale .* noise));
  return append_row(noise + scale .* (mdivide_right_tri_low(pull', factor) * design)',
                    -sum(log(diagonal(factor))));
}
