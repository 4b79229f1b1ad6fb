// The log of the sum over j of Poisson(j | m) * alpha m * gamma(alpha m | alpha j, 1), which is the
// part of Tweedie's density that is free of the mean. Its terms peak near j = m = exp(log_peak).
// Beyond m = exp(14) it grows as sqrt(m), which spares it the rounding error of huge terms.
real tweedie_series(real log_peak, real alpha) {
  real near = fmin(log_peak, 14);
  real peak = exp(near);
  real rate = near + alpha * (near + log(alpha));
  // The terms outside this window are below exp(-25) of the largest.
  real depth = 25 / (1 + alpha);
  real reach = sqrt(2 * depth * peak);
  real j = fmax(floor(peak - reach), 1);
  // Terms that form a wide bell need not all be visited.
  real stride = j > 1 ? fmax(floor(reach / 9), 1) : 1.0;
  real last = peak + reach + 2 * depth / 3 + 1;
  real total = j * rate - lgamma(j + 1) - lgamma(j * alpha);
  while (j < last) {
    j += stride;
    total = log_sum_exp(total, j * rate - lgamma(j + 1) - lgamma(j * alpha));
  }
  return total + log(stride) - (1 + alpha) * peak + 0.5 * (log_peak - near);
}
