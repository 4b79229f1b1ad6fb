// The log cdf of Student's t: 2 asinh(t / sqrt(nu)) is the log odds of a symmetric beta variable.
real log_student_below(real t, real nu) {
  return log_inc_beta(2 * asinh(t / sqrt(nu)), nu / 2, nu / 2);
}
