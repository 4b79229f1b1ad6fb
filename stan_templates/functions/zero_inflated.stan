// Each row's log probability if it is zero with these log odds, or else has the base's.
vector zero_inflated(vector is_zero, vector log_odds, vector base) {
  return log1m_inv_logit(log_odds) + base + is_zero .* log1p_exp(log_odds - base);
}
