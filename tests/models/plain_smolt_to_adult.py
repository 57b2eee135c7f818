"""The smolt-to-adult model's equations, one cohort at a time, with scipy's distributions."""

import numpy as np
from scipy import stats
from scipy.special import expit, logit


def log_likelihood(rate, smolts, adults):
    total = 0.0
    for q, released, counts in zip(rate, smolts, adults, strict=False):
        seen = ~np.isnan(counts)
        if seen.any():
            fates = [*counts[seen], released - counts[seen].sum()]
            total += stats.multinomial.logpmf(fates, released, [*q[seen], 1 - q[seen].sum()])
    return total


def log_density(p, rate, smolts, adults, covariates, settings):
    """Of the return rates and the counts, given the parameters. The priors are flat."""
    total, residual, age_residual = log_likelihood(rate, smolts, adults), 0.0, 0.0
    m = p["survival_precision"]
    for q, x in zip(rate, covariates, strict=False):
        survival, shares = q.sum(), q / q.sum()
        trend = p["intercept"] + x @ p["slope"]
        mean = expit(trend + sum(p["survival_rho"]) * residual)
        weights = np.append(np.exp(p["age_log_ratio"] + sum(p["age_rho"]) * age_residual), 1)
        usual = weights / weights.sum()
        if settings.precision == "single":
            total += stats.dirichlet.logpdf([*q, 1 - survival], [*(m * mean * usual), m * (1 - mean)])
        else:
            total += stats.beta.logpdf(survival, m * mean, m * (1 - mean)) - (len(q) - 1) * np.log(survival)
            total += stats.dirichlet.logpdf(shares, p["age_precision"][0] * usual) if len(q) > 1 else 0
        residual = logit(survival) - (logit(mean) if settings.survival_residual == "moving_average" else trend)
        age_residual = np.log(shares[:-1] / shares[-1]) - p["age_log_ratio"]
    return total
