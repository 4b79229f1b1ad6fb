// The coefficients of the hazard's splines. Their logs take these steps, and average zero.
vector spline_rates(vector steps) {
  vector[rows(steps) + 1] logs = append_row(0, cumulative_sum(steps));
  return exp(logs - mean(logs));
}
