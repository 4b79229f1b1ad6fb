// Each row's negative binomial log probability.
vector negbinomial_terms(vector y, vector log_mean, vector log_shape) {
  vector[rows(y)] shape = exp(log_shape);
  vector[rows(y)] log_odds = log_mean - log_shape;
  return lgamma(y + shape) - lgamma(shape) - lgamma(y + 1)
         + y .* log_odds - (y + shape) .* log1p_exp(log_odds);
}
