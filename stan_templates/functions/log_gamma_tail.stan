// The log tail of gamma(a, 1) below (side = -1) or above (side = 1) the point exp(log_x).
// Stan's gamma_p and gamma_q underflow, and their derivatives in a are rough in the tails.
real log_gamma_tail(real log_x, real a, int side) {
  real x = exp(log_x);
  real log_tail = a * log_x - x - lgamma(a);
  real step = 1;
  real k = 0;
  if (x < a + 1) {
    // The lower tail's power series.
    real total = 1;
    while (step > 1e-15 * total) {
      k += 1;
      step *= x / (a + k);
      total += step;
    }
    log_tail += log(total / a);
    return side == -1 ? log_tail : log1m_exp(log_tail);
  }
  // The upper tail's continued fraction, summed as differences between convergents. At a whole
  // number a its value ends early but its derivative does not, hence the least number of steps.
  real ratio = inv(x + 1 - a);
  real total = 1;
  while (k < 16 || abs(step) > 1e-15 * total) {
    k += 1;
    real pull = k * (a - k) * ratio;
    ratio = inv(x + 1 - a + 2 * k + pull);
    step *= -pull * ratio;
    total += step;
  }
  log_tail += log(total / (x + 1 - a));
  return side == 1 ? log_tail : log1m_exp(log_tail);
}
