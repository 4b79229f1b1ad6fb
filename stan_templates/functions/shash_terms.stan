// Each row's sinh-arcsinh log density, less a constant.
vector shash_terms(vector residual, vector log_sigma, vector skew, vector log_tail) {
  vector[rows(residual)] x = residual .* exp(-log_sigma - log_tail);
  vector[rows(residual)] z_squared = square(sinh(exp(log_tail) .* asinh(x) - skew));
  return 0.5 * (log1p(z_squared) - z_squared - log1p(square(x))) - log_sigma;
}
