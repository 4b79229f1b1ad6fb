// Written by hsgp_stan for a model of the gaussian family, by the direct strategy.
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

  // The prior sd of each weight: the root of the squared exponential's spectral density.
  // It is taken on the log scale, where a density that underflows still has a gradient.
  vector exp_quad_scale(matrix frequency, vector L, real marginal_sd, vector lengthscale) {
    real log_peak = 0.5 * rows(L) * log(2 * pi()) + sum(log(lengthscale ./ L));
    return marginal_sd * exp(0.5 * log_peak - 0.25 * (square(frequency) * square(lengthscale)));
  }

  // A cosine and a sine for each of m harmonics, after a constant column if one is asked for.
  matrix periodic_basis(matrix phase, int m, int constant) {
    matrix[rows(phase), m] angle = col(phase, 1) * linspaced_row_vector(m, 1, m);
    matrix[rows(phase), 2 * m] waves = to_matrix(append_row(cos(angle), sin(angle)), rows(phase), 2 * m);
    return append_col(rep_matrix(1, rows(phase), constant), waves);
  }

  // The prior sd of each weight. Harmonic j has the variance 2 exp(-a) I_j(a), a = 1 / lengthscale^2.
  vector periodic_scale(int m, int constant, real marginal_sd, vector lengthscale) {
    real a = inv_square(lengthscale[1]);
    real log_level = log_modified_bessel_first_kind(0, a) - a;
    // The ratios I_j / I_(j-1) follow from the last by a recurrence that is stable downwards.
    vector[m] ratio;
    ratio[m] = exp(log_modified_bessel_first_kind(m, a) - log_modified_bessel_first_kind(m - 1, a));
    for (j in 1:(m - 1)) {
      ratio[m - j] = inv(2 * (m - j) / a + ratio[m - j + 1]);
    }
    vector[m] harmonic = exp(0.5 * (log(2) + log_level + cumulative_sum(log(ratio))));
    vector[2 * m] waves = to_vector(rep_matrix(harmonic', 2));
    return marginal_sd * append_row(rep_vector(exp(0.5 * log_level), constant), waves);
  }

  // The regularised horseshoe: small scales stay as they are, and none exceeds the slab's.
  vector within_slab(vector scale, real slab_variance) {
    return scale ./ sqrt(1 + square(scale) / slab_variance);
  }
}

data {
  int<lower=1> N;  // rows
  int<lower=1> horseshoe_g_effect_count;

  // linear: Intercept
  int<lower=1> linear_K;
  // Intercept ~ normal(3.091, 2.151)
  real Intercept_prior_mu;
  real Intercept_prior_sigma;
  real Intercept_offset;  // this and the unit only guide the sampler
  real Intercept_unit;

  // gp_x: Hilbert-space exp_quad GP of x
  int<lower=1> gp_x_M;  // basis functions
  vector<lower=0>[1] gp_x_L;  // half-width of the box
  matrix[gp_x_M, 1] gp_x_frequency;
  matrix[N, 1] gp_x_x;  // measured from the middle of the domain
  // gp_x_sd ~ student_t(3, 0, 0.8602)
  real gp_x_sd_prior_nu;
  real gp_x_sd_prior_mu;
  real gp_x_sd_prior_sigma;
  // gp_x_lengthscale ~ gamma(3, 1.006)
  real gp_x_lengthscale_prior_alpha;
  real gp_x_lengthscale_prior_beta;

  // periodic_date: periodic GP of date
  int<lower=1> periodic_date_harmonics;
  int<lower=2> periodic_date_M;  // basis functions
  int<lower=1> periodic_date_N;  // distinct inputs
  array[N] int<lower=1> periodic_date_row;  // each row's place among them
  matrix[periodic_date_N, 1] periodic_date_x;  // measured from the middle of the domain
  // periodic_date_sd ~ student_t(3, 0, 0.8602)
  real periodic_date_sd_prior_nu;
  real periodic_date_sd_prior_mu;
  real periodic_date_sd_prior_sigma;
  // periodic_date_lengthscale ~ gamma(3, 1.592)
  real periodic_date_lengthscale_prior_alpha;
  real periodic_date_lengthscale_prior_beta;

  // horseshoe_g: regularised horseshoe on g
  array[N] int<lower=1, upper=horseshoe_g_effect_count> horseshoe_g_level;
  // horseshoe_g_tau ~ cauchy(0, 1 * sigma)
  real horseshoe_g_tau_prior_mu;
  real horseshoe_g_tau_prior_sigma;
  // horseshoe_g_slab_variance ~ inv_gamma(2, 5.92)
  real horseshoe_g_slab_variance_prior_alpha;
  real horseshoe_g_slab_variance_prior_beta;
  // horseshoe_g_lambda ~ student_t(1, 0, 1)
  real horseshoe_g_lambda_prior_nu;
  real horseshoe_g_lambda_prior_mu;
  real horseshoe_g_lambda_prior_sigma;

  // sigma ~ student_t(3, 0, 0.8602)
  real sigma_prior_nu;
  real sigma_prior_mu;
  real sigma_prior_sigma;

  vector[N] y;
}

transformed data {
  matrix[N, gp_x_M] gp_x_basis
    = hilbert_basis(gp_x_x, gp_x_frequency, gp_x_L);

  matrix[periodic_date_N, periodic_date_M] periodic_date_basis
    = periodic_basis(periodic_date_x, periodic_date_harmonics, 0);
}

parameters {
  real<offset=Intercept_offset, multiplier=Intercept_unit> Intercept;

  real<lower=0> gp_x_sd;
  real<lower=0> gp_x_lengthscale;

  real<lower=0> periodic_date_sd;
  real<lower=0> periodic_date_lengthscale;

  real<lower=0> horseshoe_g_tau;
  real<lower=0> horseshoe_g_slab_variance;
  vector<lower=0>[horseshoe_g_effect_count] horseshoe_g_lambda;

  real<lower=0> sigma;

  vector[gp_x_M] gp_x_z;

  vector[periodic_date_M] periodic_date_z;

  vector[horseshoe_g_effect_count] horseshoe_g_z;
}

transformed parameters {
  vector[gp_x_M] gp_x_scale
    = exp_quad_scale(gp_x_frequency, gp_x_L, gp_x_sd, rep_vector(gp_x_lengthscale, 1));

  vector[periodic_date_M] periodic_date_scale
    = periodic_scale(periodic_date_harmonics, 0, periodic_date_sd, rep_vector(periodic_date_lengthscale, 1));

  vector[horseshoe_g_effect_count] horseshoe_g_scale
    = within_slab(horseshoe_g_tau * horseshoe_g_lambda, horseshoe_g_slab_variance);

  vector[gp_x_M] gp_x_weights = gp_x_scale .* gp_x_z;

  vector[periodic_date_M] periodic_date_weights = periodic_date_scale .* periodic_date_z;

  vector[horseshoe_g_effect_count] horseshoe_g_effects = horseshoe_g_scale .* horseshoe_g_z;
}

model {
  Intercept ~ normal(Intercept_prior_mu, Intercept_prior_sigma);

  gp_x_sd ~ student_t(gp_x_sd_prior_nu, gp_x_sd_prior_mu, gp_x_sd_prior_sigma);
  gp_x_lengthscale ~ gamma(gp_x_lengthscale_prior_alpha, gp_x_lengthscale_prior_beta);

  periodic_date_sd ~ student_t(periodic_date_sd_prior_nu, periodic_date_sd_prior_mu,
      periodic_date_sd_prior_sigma);
  periodic_date_lengthscale ~ gamma(periodic_date_lengthscale_prior_alpha,
      periodic_date_lengthscale_prior_beta);

  horseshoe_g_tau ~ cauchy(horseshoe_g_tau_prior_mu, horseshoe_g_tau_prior_sigma * sigma);
  horseshoe_g_slab_variance ~ inv_gamma(horseshoe_g_slab_variance_prior_alpha,
      horseshoe_g_slab_variance_prior_beta);
  horseshoe_g_lambda ~ student_t(horseshoe_g_lambda_prior_nu, horseshoe_g_lambda_prior_mu,
      horseshoe_g_lambda_prior_sigma);

  sigma ~ student_t(sigma_prior_nu, sigma_prior_mu, sigma_prior_sigma);

  gp_x_z ~ std_normal();

  periodic_date_z ~ std_normal();

  horseshoe_g_z ~ std_normal();

  y ~ normal_id_glm(gp_x_basis, Intercept + (periodic_date_basis * periodic_date_weights)[periodic_date_row] + horseshoe_g_effects[horseshoe_g_level], gp_x_weights, sigma);
}
