/** What is left of y, stocks by years, once the covariates have had their effect. */
matrix unexplained(matrix y, matrix slope, data matrix covariates) {
  if (rows(covariates) == 0) {
    return y;
  }
  return y - slope * covariates;
}

/**
 * Kalman filter for x[t] = mu + phi (x[t-1] - mu) + w[t] + theta w[t-1], seen with error, for all stocks at once.
 * y and seen (1 or 0) are stocks by years. Returns the mean of each x[t] given the earlier years, then its variance.
 */
matrix one_step_ahead(matrix y, matrix seen, vector mu, vector phi, vector theta, vector process_var, vector obs_var,
                      vector first_mean, vector first_var) {
  int T = cols(y);
  matrix[rows(y), 2 * T] moments;
  vector[rows(y)] x_mean = first_mean;
  vector[rows(y)] x_var = first_var;
  vector[rows(y)] drift = (1 - phi) .* mu;
  vector[rows(y)] echo = theta .* process_var;  // what w[t] adds to the covariance of x[t] and x[t+1]
  vector[rows(y)] fresh = process_var + (2 * phi + theta) .* echo;
  vector[rows(y)] phi_squared = square(phi);
  for (t in 1:T) {
    moments[:, t] = x_mean;
    moments[:, T + t] = x_var;
    vector[rows(y)] link = phi .* x_var + echo;
    vector[rows(y)] gain = seen[:, t] .* link ./ (x_var + obs_var);
    x_mean = drift + phi .* x_mean + gain .* (y[:, t] - x_mean);
    x_var = phi_squared .* x_var + fresh - gain .* link;
  }
  return moments;
}

/** The log likelihood of the seen values, up to a constant, from the result of one_step_ahead. */
real filtered_log_density(matrix y, matrix seen, matrix moments, vector obs_var) {
  int T = cols(y);
  matrix[rows(y), T] total_var = moments[:, T + 1:2 * T] + rep_matrix(obs_var, T);
  return -0.5 * sum(seen .* (log(total_var) + square(y - moments[:, 1:T]) ./ total_var));
}
