// Each row's log density if it is zero with these log odds, and only otherwise has the base's.
vector hurdle(vector is_zero, vector log_odds, vector base) {
  return log1m_inv_logit(log_odds) + is_zero .* log_odds + (1 - is_zero) .* base;
}
