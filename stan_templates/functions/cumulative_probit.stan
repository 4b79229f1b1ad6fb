// Each row's log probability of its category, F(to) - F(from) = F(to) S(from) - F(from) S(to).
// The outer thresholds are so far out that they act as infinite.
vector cumulative_probit(array[] int category, vector mu, vector thresholds) {
  vector[rows(mu)] from = append_row(-1e3, thresholds)[category] - mu;
  vector[rows(mu)] to = append_row(thresholds, 1e3)[category] - mu;
  return log_diff_exp(log_Phi(to) + log_Phi(-from), log_Phi(from) + log_Phi(-to));
}
