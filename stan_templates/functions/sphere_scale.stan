// The prior sd of each weight, such that the process has the given sd all over the sphere.
vector sphere_scale(real marginal_sd, vector root_density) {
  return marginal_sd * root_density / sqrt(dot_self(root_density));
}
