// Each row's log probability of its category, S(from) (1 - S(to) / S(from)) with S = exp(-exp()).
// The outer thresholds are so far out that they act as infinite.
vector cumulative_cloglog(array[] int category, vector mu, vector thresholds) {
  vector[rows(mu)] from = append_row(-1e3, thresholds)[category] - mu;
  vector[rows(mu)] to = append_row(thresholds, 1e3)[category] - mu;
  return log_inv_cloglog(to + log1m_exp(from - to)) - exp(from);
}
