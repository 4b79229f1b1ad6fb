// The prior sd of each weight: the root of the squared exponential's spectral density.
// It is taken on the log scale, where a density that underflows still has a gradient.
vector exp_quad_scale(matrix frequency, vector L, real marginal_sd, vector lengthscale) {
  real log_peak = 0.5 * rows(L) * log(2 * pi()) + sum(log(lengthscale ./ L));
  return marginal_sd * exp(0.5 * log_peak - 0.25 * (square(frequency) * square(lengthscale)));
}
