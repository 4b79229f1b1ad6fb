// The series of each row, if the rows differ in their power.
vector tweedie_rows(vector log_peak, vector alpha) {
  vector[rows(log_peak)] series;
  for (i in 1:rows(log_peak)) {
    series[i] = tweedie_series(log_peak[i], alpha[i]);
  }
  return series;
}

// With one power it is a smooth function of log_peak alone, so a Chebyshev series serves all rows.
// They are summed one by one if that has not converged, as with a power near 1.
vector tweedie_rows(vector log_peak, real alpha) {
  int n = rows(log_peak);
  int K = 64;
  vector[K] angle = pi() / K * linspaced_vector(K, 0.5, K - 0.5);
  real middle = (max(log_peak) + min(log_peak)) / 2;
  real radius = max(log_peak) - middle + 1e-3;
  vector[K] at_nodes;
  for (k in 1:K) {
    at_nodes[k] = tweedie_series(middle + radius * cos(angle[k]), alpha);
  }
  vector[K] c = (2.0 / K * cos(linspaced_vector(K, 0, K - 1) * angle')) * at_nodes;
  // Clenshaw's recurrence.
  vector[n] twice = (log_peak - middle) * (2 / radius);
  vector[n] ahead = rep_vector(0, n);
  vector[n] here = rep_vector(c[K], n);
  for (k in 2:(K - 1)) {
    vector[n] next = twice .* here - ahead + c[K + 1 - k];
    ahead = here;
    here = next;
  }
  vector[n] series = 0.5 * (twice .* here + c[1]) - ahead;
  if (dot_self(c[(K - 3):K]) > 1e-16) {
    for (i in 1:n) {
      series[i] = tweedie_series(log_peak[i], alpha);
    }
  }
  return series;
}
