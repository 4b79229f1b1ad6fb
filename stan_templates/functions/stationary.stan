// The coefficients of an autoregression from its partial correlations, by Durbin and Levinson.
vector stationary(vector partial) {
  vector[rows(partial)] coefficients = partial;
  for (k in 2:rows(partial)) {
    vector[rows(partial)] before = coefficients;
    for (j in 1:(k - 1)) {
      coefficients[j] = before[j] - partial[k] * before[k - j];
    }
  }
  return coefficients;
}
