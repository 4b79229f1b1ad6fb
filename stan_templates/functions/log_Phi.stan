// log Phi(z) for each element. erfc underflows below z = -37, and from there the asymptote
// -(z^2 + log(z^2 + 2)) / 2 carries on. Unlike std_normal_lcdf, this has an exact derivative.
vector log_Phi(vector z) {
  vector[rows(z)] near = fmax(z, -37);
  vector[rows(z)] excess = (z - near) .* (z + near);
  return log(0.5 * erfc(near / -sqrt2())) - 0.5 * (excess + log1p(excess / (square(37.0) + 2)));
}
