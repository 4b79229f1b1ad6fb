// Each row's lognormal log density, less a constant.
vector lognormal_terms(vector log_y, vector mu, vector log_sigma) {
  return -0.5 * square((log_y - mu) .* exp(-log_sigma)) - log_sigma - log_y;
}
