// Written by hsgp_stan for a model of the lognormal family, by the direct strategy.
// Each term's weights are their prior sds times standard normal parameters.
// All parameters are in the data's own units.

functions {
  // The Laplacian's eigenfunctions on the box [-L, L], a column for each row of frequencies.
  matrix hilbert_basis(matrix x, matrix frequency, vector L) {
    matrix[rows(x), rows(frequency)] basis = sin((col(x, 1) + L[1]) * col(frequency, 1)');
    for (d in 2:cols(x)) {
      basis = basis .* sin((col(x, d) + L[d]) * col(frequency, d)');
    }
    return basis;
  }

  // The prior sd of each weight: the root of the Matern spectral density.
  vector matern_scale(matrix frequency, vector L, real marginal_sd, vector lengthscale, real nu) {
    real power = nu + 0.5 * rows(L);
    real log_peak = lgamma(power) - lgamma(nu) + 0.5 * rows(L) * log(2 * pi() / nu)
                    + sum(log(lengthscale ./ L));
    vector[rows(frequency)] decay = log1p(square(frequency) * square(lengthscale) / (2 * nu));
    return marginal_sd * exp(0.5 * (log_peak - power * decay));
  }

  // log Phi(z) for each element. erfc underflows below z = -37, and from there the asymptote
  // -(z^2 + log(z^2 + 2)) / 2 carries on. Unlike std_normal_lcdf, this has an exact derivative.
  vector log_Phi(vector z) {
    vector[rows(z)] near = fmax(z, -37);
    vector[rows(z)] excess = (z - near) .* (z + near);
    return log(0.5 * erfc(near / -sqrt2())) - 0.5 * (excess + log1p(excess / (square(37.0) + 2)));
  }
}

data {
  int<lower=1> N;  // rows
  int<lower=1> b_h_level_count;
  int<lower=1> gp_x_w_input_count;
  int<lower=1> g_coefficient_count;

  // linear: Intercept + z + h
  int<lower=1> linear_K;
  vector[linear_K - 1] linear_means;  // of the columns, which are centered on them
  matrix[N, linear_K] linear_X;  // the first column is all ones
  // b_z ~ normal(0, 0.8367)
  real b_z_prior_mu;
  real b_z_prior_sigma;
  real b_z_offset;  // this and the unit only guide the sampler
  real b_z_unit;
  // b_h ~ normal(0, 0.7897)
  real b_h_prior_mu;
  vector[b_h_level_count] b_h_prior_sigma;
  real b_h_offset;  // this and the unit only guide the sampler
  vector[b_h_level_count] b_h_unit;
  // Intercept ~ normal(1.084, 0.7897), centred
  real Intercept_prior_mu;
  real Intercept_prior_sigma;
  real Intercept_offset;  // this and the unit only guide the sampler
  real Intercept_unit;

  // gp_x_w: Hilbert-space matern32 GP of x, w
  int<lower=1> gp_x_w_M;  // basis functions
  vector<lower=0>[2] gp_x_w_L;  // half-width of the box
  matrix[gp_x_w_M, 2] gp_x_w_frequency;
  matrix[N, 2] gp_x_w_x;  // measured from the middle of the domain
  // gp_x_w_sd ~ student_t(3, 0, 0.3159)
  real gp_x_w_sd_prior_nu;
  real gp_x_w_sd_prior_mu;
  real gp_x_w_sd_prior_sigma;
  // gp_x_w_lengthscale ~ gamma(3, [1.006, 6.689])
  real gp_x_w_lengthscale_prior_alpha;
  vector[gp_x_w_input_count] gp_x_w_lengthscale_prior_beta;

  // g: (1 + z | g). The effects run level after level.
  int<lower=1> g_levels;
  array[N] int<lower=1, upper=g_levels> g_level;
  matrix[N, g_coefficient_count] g_X;
  // g_sd ~ student_t(3, 0, [0.3159, 0.3347])
  real g_sd_prior_nu;
  real g_sd_prior_mu;
  vector[g_coefficient_count] g_sd_prior_sigma;
  // g_cor ~ lkj_corr(2)
  real g_cor_prior_eta;

  // sigma ~ student_t(3, 0, 0.3159)
  real sigma_prior_nu;
  real sigma_prior_mu;
  real sigma_prior_sigma;

  int<lower=0, upper=N> N_observed;
  array[N_observed] int<lower=1, upper=N> observed_rows;
  vector[N_observed] y;
  // Censored to right_from < y
  int<lower=0, upper=N> N_right;
  array[N_right] int<lower=1, upper=N> right_rows;
  vector[N_right] right_from;
}

transformed data {
  matrix[N, gp_x_w_M] gp_x_w_basis
    = hilbert_basis(gp_x_w_x, gp_x_w_frequency, gp_x_w_L);
}

parameters {
  real<offset=b_z_offset, multiplier=b_z_unit> b_z;
  vector<offset=b_h_offset, multiplier=b_h_unit>[b_h_level_count] b_h;
  // Intercept at the means of the columns, where it is nearly independent of their slopes.
  real<offset=Intercept_offset, multiplier=Intercept_unit> Intercept_centered;

  real<lower=0> gp_x_w_sd;
  vector<lower=0>[gp_x_w_input_count] gp_x_w_lengthscale;

  vector<lower=0>[g_coefficient_count] g_sd;
  cholesky_factor_corr[g_coefficient_count] g_cor_cholesky;

  real<lower=0> sigma;

  vector[gp_x_w_M] gp_x_w_z;

  vector[g_coefficient_count * g_levels] g_z;
}

transformed parameters {
  vector[linear_K - 1] linear_slopes = append_row([b_z]', b_h);
  real Intercept = Intercept_centered - dot_product(linear_means, linear_slopes);
  vector[linear_K] linear_coefficients = append_row(Intercept_centered, linear_slopes);

  vector[gp_x_w_M] gp_x_w_scale
    = matern_scale(gp_x_w_frequency, gp_x_w_L, gp_x_w_sd, gp_x_w_lengthscale, 1.5);

  vector[gp_x_w_M] gp_x_w_weights = gp_x_w_scale .* gp_x_w_z;

  vector[g_coefficient_count * g_levels] g_effects = to_vector(
    diag_pre_multiply(g_sd, g_cor_cholesky) * to_matrix(g_z, g_coefficient_count, g_levels));
}

model {
  b_z ~ normal(b_z_prior_mu, b_z_prior_sigma);
  b_h ~ normal(b_h_prior_mu, b_h_prior_sigma);
  Intercept_centered ~ normal(Intercept_prior_mu, Intercept_prior_sigma);

  gp_x_w_sd ~ student_t(gp_x_w_sd_prior_nu, gp_x_w_sd_prior_mu,
      gp_x_w_sd_prior_sigma);
  gp_x_w_lengthscale ~ gamma(gp_x_w_lengthscale_prior_alpha, gp_x_w_lengthscale_prior_beta);

  g_sd ~ student_t(g_sd_prior_nu, g_sd_prior_mu, g_sd_prior_sigma);
  g_cor_cholesky ~ lkj_corr_cholesky(g_cor_prior_eta);

  sigma ~ student_t(sigma_prior_nu, sigma_prior_mu, sigma_prior_sigma);

  gp_x_w_z ~ std_normal();

  g_z ~ std_normal();

  vector[N] mu = linear_X * linear_coefficients
               + gp_x_w_basis * gp_x_w_weights
               + (g_X .* (to_matrix(g_effects, g_coefficient_count, g_levels)')[g_level]) * ones_vector(g_coefficient_count);
  y ~ lognormal(mu[observed_rows], sigma);
  target += sum(log_Phi((mu[right_rows] - log(right_from)) / sigma));
}

generated quantities {
  matrix[g_coefficient_count, g_coefficient_count] g_cor
    = multiply_lower_tri_self_transpose(g_cor_cholesky);
}
