// The prior sd of each weight: the root of the Matern spectral density.
vector matern_scale(matrix frequency, vector L, real marginal_sd, vector lengthscale, real nu) {
  real power = nu + 0.5 * rows(L);
  real log_peak = lgamma(power) - lgamma(nu) + 0.5 * rows(L) * log(2 * pi() / nu)
                  + sum(log(lengthscale ./ L));
  vector[rows(frequency)] decay = log1p(square(frequency) * square(lengthscale) / (2 * nu));
  return marginal_sd * exp(0.5 * (log_peak - power * decay));
}
