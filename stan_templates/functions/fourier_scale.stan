// The prior sd of each weight. A node's cosine and sine share its part of the spectral density.
vector fourier_scale(vector quadrature, vector root_density) {
  vector[rows(quadrature)] scale = sqrt(quadrature) .* root_density;
  return append_row(scale, scale);
}
