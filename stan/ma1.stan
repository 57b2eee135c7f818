// Log run size is an MA(1) state plus observation error. Each stock stands alone.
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
  vector[2] prior_level;                // mean, sd of mu and of the first year's mean
  real<lower=0> prior_sd;
}
parameters {
  vector[N] z_mu;                       // mu about the stock's average, in units of sigma_total
  vector<lower=-1, upper=1>[N] theta;
  // Two half-normal sds in polar form: the data know their length far better than their angle.
  vector<lower=0>[N] sigma_total;
  vector<lower=0, upper=pi() / 2>[N] angle;
  matrix[N, P] slope;
}
transformed parameters {
  vector[N] mu = ((seen .* y) * rep_vector(1, T)) ./ (seen * rep_vector(1, T)) + sigma_total .* z_mu;
  vector[N] sigma_process = sigma_total .* cos(angle);
  vector[N] sigma_obs = sigma_total .* sin(angle);
  matrix[N, 2 * T] moments = one_step_ahead(unexplained(y, slope, covariates), seen,
                                            mu, rep_vector(0, N), theta, square(sigma_process), square(sigma_obs),
                                            rep_vector(prior_level[1], N), square(prior_level[2]) + square(sigma_process));
}
model {
  to_vector(slope) ~ normal(0, prior_slope);
  mu ~ normal(prior_level[1], prior_level[2]);
  target += sum(log(sigma_total));
  sigma_total ~ rayleigh(prior_sd);
  target += filtered_log_density(unexplained(y, slope, covariates), seen, moments, square(sigma_obs));
}
