// A lower-triangular root of the squared exponential kernel, projected on the first m Hermite
// eigenfunctions of another lengthscale, the anchor. At the anchor it is the identity.
matrix projection_root(int m, real anchor, real lengthscale) {
  real beta_squared = sqrt(1 + 4 / square(anchor));
  real p = (beta_squared + 1) / 2;
  real r = p + 2 / square(lengthscale);
  real decay = beta_squared / (square(lengthscale) * r * (p - 1));
  vector[m] root_order = sqrt(linspaced_vector(m, 0, m - 1));
  vector[m] column = zeros_vector(m);
  column[1] = (beta_squared * p / r) ^ 0.25;
  for (j in 3:m) {
    column[j] = column[j - 2] * (1 - decay) * sqrt((j - 2.0) / (j - 1));
  }
  matrix[m, m] root;
  for (k in 1:m) {
    root[:, k] = column;
    column = sqrt(decay / k) * root_order .* append_row(0, head(column, m - 1));
  }
  return root;
}

// The Kronecker product of such roots, one for each input.
matrix mercer_root(array[] int m, array[,] int order, vector anchor, vector lengthscale) {
  matrix[prod(m), prod(m)] root = rep_matrix(1, prod(m), prod(m));
  // Indexing the vector itself gives C++ that does not compile under --O1.
  array[size(m)] real scale = to_array_1d(lengthscale);
  for (d in 1:size(m)) {
    matrix[m[d], m[d]] own = projection_root(m[d], anchor[d], scale[d]);
    root = root .* own[order[d], order[d]];
  }
  return root;
}
