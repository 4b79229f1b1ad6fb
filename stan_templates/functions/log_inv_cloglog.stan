// log(1 - exp(-exp(x))) for each element. To rounding, it is x below -40 and 0 above 5.
vector log_inv_cloglog(vector x) {
  vector[rows(x)] near = fmax(x, -40);
  return log1m_exp(-exp(fmin(near, 5))) + (x - near);
}
