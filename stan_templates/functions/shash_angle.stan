// For each row, the w whose sinh is standard normal under the sinh-arcsinh distribution.
vector shash_angle(vector residual, vector log_sigma, vector skew, vector log_tail) {
  return exp(log_tail) .* asinh(residual .* exp(-log_sigma - log_tail)) - skew;
}
