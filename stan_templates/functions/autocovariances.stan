// The autocovariances of an autoregression with innovations of sd 1, at lags in binary digits.
// Yule and Walker's equations give the first few, and the companion matrix carries them on.
vector autocovariances(vector ar, matrix binary) {
  int p = rows(ar);
  matrix[p + 1, p + 1] equations = identity_matrix(p + 1);
  matrix[p, p] power = rep_matrix(0, p, p);
  for (j in 1:p) {
    for (lag in 0:p) {
      equations[lag + 1, abs(lag - j) + 1] -= ar[j];
    }
    power[p + 1 - j, p] = ar[j];
  }
  for (j in 2:p) {
    power[j, j - 1] = 1;
  }
  vector[p + 1] first = equations \ append_row(1, zeros_vector(p));
  matrix[rows(binary), p] state = rep_matrix(head(first, p)', rows(binary));
  for (digit in 1:cols(binary)) {
    state += rep_matrix(binary[:, digit], p) .* (state * power - state);
    power = power * power;
  }
  return state[:, 1];
}
