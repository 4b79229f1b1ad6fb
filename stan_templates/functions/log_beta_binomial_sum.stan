// The log probability that a beta-binomial count lies between first and last, both included.
real log_beta_binomial_sum(real first, real last, real trials, real log_odds, real phi) {
  real a = phi * inv_logit(log_odds);
  real b = phi * inv_logit(-log_odds);
  real k = first;
  real term = lbeta(k + a, trials - k + b) - lbeta(a, b) - lbeta(k + 1, trials - k + 1) - log1p(trials);
  real total = term;
  while (k < last) {
    term += log((trials - k) * (k + a) / ((k + 1) * (trials - k - 1 + b)));
    total = log_sum_exp(total, term);
    k += 1;
  }
  return total;
}
