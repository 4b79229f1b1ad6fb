// The log cdf of beta(alpha, beta) at the point with the given log odds.
// Stan's inc_beta underflows, and its derivatives in the shapes are rough in the tails.
real log_inc_beta(real log_odds, real alpha, real beta) {
  // The continued fraction converges for the smaller tail: mirror the problem if that is the upper.
  real side = log_odds < log((alpha + 1) / (beta + 1)) ? 1.0 : -1.0;
  real a = side > 0 ? alpha : beta;
  real b = side > 0 ? beta : alpha;
  real x = inv_logit(side * log_odds);
  // It is summed as differences between convergents, two at a time. At a whole number b its value
  // ends early but its derivative does not, hence the least number of steps. The most guards
  // against the absurd shapes that warm-up can propose.
  real ratio = 1;
  real odd = 1;
  real even = 1;
  real total = 1;
  real k = 0;
  while (k < 16 || (k < 1e4 && abs(odd) > 1e-15 * total)) {
    real pull = -(a + k) * (a + b + k) * x * ratio / ((a + 2 * k) * (a + 2 * k + 1));
    ratio = inv(1 + pull);
    odd = -even * pull * ratio;
    k += 1;
    pull = k * (b - k) * x * ratio / ((a + 2 * k - 1) * (a + 2 * k));
    ratio = inv(1 + pull);
    even = -odd * pull * ratio;
    total += odd + even;
  }
  real log_tail = a * log_inv_logit(side * log_odds) + b * log1m_inv_logit(side * log_odds)
                  - lbeta(a, b) + log(total / a);
  return side > 0 ? log_tail : log1m_exp(log_tail);
}
