// The squared exponential kernel, from squared distances in lengthscales.
vector exp_quad_correlation(vector squared_distance) {
  return exp(-0.5 * squared_distance);
}
