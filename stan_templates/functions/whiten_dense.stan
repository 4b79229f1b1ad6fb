// Standardized weights z, then the log Jacobian. If the log likelihood of the weights root * z
// were pull' * weights - 0.5 * quad_form(information, weights), the noise would be standard normal.
vector whiten_dense(vector noise, matrix root, matrix information, vector pull) {
  matrix[rows(root), rows(root)] factor
    = cholesky_decompose(add_diag(symmetric(root' * (information * root)), 1));
  vector[rows(root)] forward = mdivide_left_tri_low(factor, (pull' * root)') + noise;
  return append_row(mdivide_right_tri_low(forward', factor)', -sum(log(diagonal(factor))));
}
