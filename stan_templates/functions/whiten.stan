// Standardized weights: each is its own noise plus its conditional mean given the later ones,
// under a pilot's normal approximation with the weight's current prior scale put in.
vector whiten(vector noise, vector scale, vector plain_weights, real gain, vector precision,
              vector pull_target, matrix coupling, array[] int coupling_row) {
  vector[rows(noise)] pull = gain * scale ./ (1 + gain * precision .* square(scale));
  vector[rows(noise)] alone = noise + pull .* pull_target;
  vector[rows(coupling)] from_later = coupling * append_row(scale .* alone, plain_weights);
  return alone + pull .* append_row(from_later, 0)[coupling_row];
}
