// Standardized weights z, then the log Jacobian. If response ~ normal(design * z, 1) were the
// likelihood, the noise would be standard normal in the posterior, whatever the design.
vector follow(vector noise, matrix design, vector response) {
  matrix[rows(design), rows(design)] factor = cholesky_decompose(add_diag(tcrossprod(design), 1));
  vector[rows(design)] pull = mdivide_left_tri_low(factor, response)
                              - mdivide_left_tri_low(add_diag(factor, 1), design * noise);
  return append_row(noise + (mdivide_right_tri_low(pull', factor) * design)',
                    -sum(log(diagonal(factor))));
}
