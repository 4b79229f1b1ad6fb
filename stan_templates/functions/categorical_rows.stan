// Each row's log probability of its category. The log odds hold all rows of each category in
// turn, and `own` is where each row's own category stands among them.
vector categorical_rows(array[] int own, vector log_odds) {
  int N = size(own);
  vector[N] log_total = head(log_odds, N);
  for (k in 2:rows(log_odds) %/% N) {
    log_total += log1p_exp(segment(log_odds, (k - 1) * N + 1, N) - log_total);
  }
  return log_odds[own] - log_total;
}
