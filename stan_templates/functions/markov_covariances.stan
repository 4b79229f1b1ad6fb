// For each step of a Matern process, the covariances of it and its derivatives: before the step,
// across it, and after it. Across a step of tau = rate * gap they are exp(-tau) times a polynomial.
vector markov_covariances(vector rate, vector gap, real unit, row_vector stationary, matrix carried,
                          real jitter) {
  int d = rows(carried);
  row_vector[d] power = linspaced_row_vector(d, 0, d - 1);
  matrix[rows(gap), d * d] units
    = exp(log(rate * unit) * to_row_vector(rep_matrix(power, d) + rep_matrix(power', d)));
  matrix[rows(gap), d] decay = exp(log(rate .* gap) * power - rep_matrix(rate .* gap, d));
  row_vector[d * d] jittered = stationary + jitter * to_row_vector(identity_matrix(d));
  return append_row(to_vector(units .* rep_matrix(stationary, rows(gap))),
                    append_row(to_vector(units .* (decay * carried)),
                               to_vector(units .* rep_matrix(jittered, rows(gap)))));
}
