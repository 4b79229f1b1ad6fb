// Each row's gamma log density.
vector gamma_terms(vector log_y, vector log_mean, vector log_shape) {
  vector[rows(log_y)] log_x = log_shape + log_y - log_mean;
  return exp(log_shape) .* log_x - exp(log_x) - lgamma(exp(log_shape)) - log_y;
}
