// Each row's log probability of its category. The log odds hold all rows of each category in turn.
vector categorical_rows(array[] int category, vector log_odds) {
  int N = size(category);
  vector[N] own;
  vector[N] log_total = head(log_odds, N);
  for (n in 1:N) {
    own[n] = log_odds[(category[n] - 1) * N + n];
  }
  for (k in 2:rows(log_odds) %/% N) {
    log_total += log1p_exp(segment(log_odds, (k - 1) * N + 1, N) - log_total);
  }
  return own - log_total;
}
