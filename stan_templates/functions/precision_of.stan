// The inverse of root * root', for a lower-triangular root.
matrix precision_of(matrix root) {
  return crossprod(mdivide_left_tri_low(root, diag_matrix(rep_vector(1, rows(root)))));
}
