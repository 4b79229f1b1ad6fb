// One root for the weights of all levels, from each level's root and the places of its weights.
matrix interleaved(array[,] int places, array[] matrix roots) {
  matrix[num_elements(places), num_elements(places)] root
    = rep_matrix(0, num_elements(places), num_elements(places));
  for (level in 1:size(places)) {
    root[places[level], places[level]] = roots[level];
  }
  return root;
}
