// The regularised horseshoe: small scales stay as they are, and none exceeds the slab's.
vector within_slab(vector scale, real slab_variance) {
  return scale ./ sqrt(1 + square(scale) / slab_variance);
}
