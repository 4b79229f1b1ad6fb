// The prior sd of each weight. Harmonic j has the variance 2 exp(-a) I_j(a), a = 1 / lengthscale^2.
vector periodic_scale(int m, int constant, real marginal_sd, vector lengthscale) {
  real a = inv_square(lengthscale[1]);
  real log_level = log_modified_bessel_first_kind(0, a) - a;
  // The ratios I_j / I_(j-1) follow from the last by a recurrence that is stable downwards.
  vector[m] ratio;
  ratio[m] = exp(log_modified_bessel_first_kind(m, a) - log_modified_bessel_first_kind(m - 1, a));
  for (j in 1:(m - 1)) {
    ratio[m - j] = inv(2 * (m - j) / a + ratio[m - j + 1]);
  }
  vector[m] harmonic = exp(0.5 * (log(2) + log_level + cumulative_sum(log(ratio))));
  vector[2 * m] waves = to_vector(rep_matrix(harmonic', 2));
  return marginal_sd * append_row(rep_vector(exp(0.5 * log_level), constant), waves);
}
