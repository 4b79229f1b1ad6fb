// The Matern kernel for nu = 1/2, 3/2 or 5/2, from squared distances in lengthscales.
vector matern_correlation(vector squared_distance, real nu) {
  // The small constant gives the root a gradient at zero.
  vector[rows(squared_distance)] r = sqrt(2 * nu * squared_distance + 1e-30);
  return (1 + (nu > 1) * r + (nu > 2) * square(r) / 3) .* exp(-r);
}
