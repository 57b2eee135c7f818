/**
 * Shares that sum to 1 in each run of `size` logits.
 */
vector shares_of(vector logits, int size) {
  matrix[size, rows(logits) %/% size] weights = to_matrix(exp(logits), size, rows(logits) %/% size);
  return to_vector(weights ./ rep_matrix(rep_row_vector(1, size) * weights, size));
}

/**
 * The sum of each run of `size` values.
 */
vector sums_of(vector values, int size) {
  return (rep_row_vector(1, size) * to_matrix(values, size, rows(values) %/% size))';
}

/**
 * The log density, up to a constant, of observed shares that are Dirichlet about the shares of `amounts`.
 *
 * @param log_observed Runs of `size` log shares
 * @param weight The sum of each Dirichlet's parameters
 */
real composition_log_density(vector log_observed, vector log_amounts, int size, real weight) {
  vector[rows(log_amounts)] alpha = weight * shares_of(log_amounts, size);
  return dot_product(alpha, log_observed) - sum(lgamma(alpha));
}
