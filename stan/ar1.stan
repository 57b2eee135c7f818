// Log run size is an AR(1) state plus observation error. Each stock stands alone.
functions {
  #include functions/kalman.stan
}
data {
  int<lower=1> N;                       // stocks
  int<lower=1> T;                       // return years, through the one forecast
  matrix[N, T] y;                       // log run size
  matrix<lower=0, upper=1>[N, T] seen;
  int<lower=0> P;
  matrix[P, T] covariates;              // standardised
  real<lower=0> prior_slope;
  vector[2] prior_level;                // mean, sd of mu
  real<lower=0> prior_sd;
}
parameters {
  vector[N] z_mu;
  vector<lower=-1, upper=1>[N] phi;
  vector<lower=0>[N] sigma_total;
  vector<lower=0, upper=1>[N] process_share;
  matrix[N, P] slope;
}
transformed parameters {
  vector[N] sigma_process = sigma_total .* sqrt(process_share);
  vector[N] sigma_obs = sigma_total .* sqrt(1 - process_share);
  // mu is sampled in units of its rough standard error, which grows without bound as phi nears 1.
  vector[N] years = seen * rep_vector(1, T);
  vector[N] stationary_var = square(sigma_process) ./ (1 - square(phi));
  vector[N] mu_scale = inv_sqrt(inv_square(prior_level[2])
                                + years ./ (square(sigma_obs) + stationary_var ./ ((1 - phi) ./ (1 + phi) + 1 ./ years)));
  vector[N] mu = (seen .* y) * rep_vector(1, T) ./ years + mu_scale .* z_mu;
  matrix[N, 2 * T] moments = one_step_ahead(unexplained(y, slope, covariates), seen,
                                            mu, phi, rep_vector(0, N), square(sigma_process), square(sigma_obs),
                                            mu, stationary_var);
}
model {
  to_vector(slope) ~ normal(0, prior_slope);
  mu ~ normal(prior_level[1], prior_level[2]);
  target += sum(log(mu_scale));
  sigma_total ~ normal(0, prior_sd);
  target += filtered_log_density(unexplained(y, slope, covariates), seen, moments, square(sigma_obs));
}
