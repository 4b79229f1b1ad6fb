// The Tweedie log density of each positive y, less a constant. The power is 1 + inv_logit(odds).
vector tweedie_terms(vector log_ratio, vector log_peak, vector odds, vector series) {
  return series - exp(log_peak) .* (expm1(inv_logit(-odds) .* log_ratio)
                                    + exp(-odds) .* expm1(-inv_logit(odds) .* log_ratio));
}
