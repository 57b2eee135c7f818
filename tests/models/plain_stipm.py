"""`stipm` as docs/models.md states it, one term at a time, sharing nothing with the Stan program or its inputs."""

import numpy as np
from scipy import stats
from scipy.special import expit

normal = stats.norm.logpdf
SHARED = [
    "mu_a",
    "sd_a",
    "mu_rmax",
    "sd_rmax",
    "cor_a_rmax",
    "mu_r",
    "sd_r",
    "mu_m",
    "sd_m",
    "mu_init",
    "sd_init",
    "gamma",
    "rho",
    "nugget",
    "mu_u",
    "sd_u",
    "sigma_u",
    "c",
    "mu_o",
    "sd_o",
    "k",
    "sigma_j",
    "sigma_h",
]


def chord_km(one, other):
    (lon1, lat1), (lon2, lat2) = (np.radians([each["longitude"], each["latitude"]]) for each in (one, other))
    haversine = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6371 * np.sqrt(haversine)


def priors(p):
    total = normal(p["mu_a"], 4.27, 0.75) + normal(p["mu_rmax"], 7.27, 2)
    total += normal(p["sd_a"], 0.43, 0.25) + normal(p["sd_rmax"], 0.64, 0.25)
    total += stats.beta.logpdf((p["cor_a_rmax"] + 1) / 2, 2, 2)  # LKJ(2) in two dimensions
    narrow = [
        "mu_r",
        "sd_r",
        "sd_init",
        "sd_m",
        "sd_u",
        "gamma",
        "nugget",
        "sigma_u",
        "mu_o",
        "sd_o",
        "sigma_j",
        "sigma_h",
    ]
    total += sum(normal(p[name], 0, 5) for name in narrow)
    total += sum(normal(p[name], 0, 10) for name in ("mu_init", "mu_m", "mu_u"))
    total += stats.gamma.logpdf(p["rho"], 1, scale=10) + normal(p["slope"], 0, 0.15).sum()
    both = p["cor_a_rmax"] * p["sd_a"] * p["sd_rmax"]
    pair = stats.multivariate_normal([p["mu_a"], p["mu_rmax"]], [[p["sd_a"] ** 2, both], [both, p["sd_rmax"] ** 2]])
    total += pair.logpdf(np.column_stack([p["log_a"], p["log_rmax"]])).sum()
    total += normal(p["log_sigma_r"], p["mu_r"], p["sd_r"]).sum() + normal(p["m"], p["mu_m"], p["sd_m"]).sum()
    return total + normal(p["hatchery_offset"], p["mu_o"], p["sd_o"]).sum()


def log_density(p, fold, first_year, options=False):
    """With `options`: covariates, t(4) errors, yearly habitat and hatchery spawners."""
    stocks = fold.tables["stocks"].sort("stock_id").to_dicts()
    n, row = len(stocks), {stock["stock_id"]: i for i, stock in enumerate(stocks)}
    survival, rate, log_smolts = p["logit_survival"], p["logit_harvest_rate"], p["log_smolts"]
    total = priors(p)

    def centre(t):
        return p["m"] + sum(
            b * x[first_year + t + 1] for b, x in zip(p["slope"], fold.covariates.values(), strict=True)
        )

    d = np.array([[chord_km(one, other) / 10 for other in stocks] for one in stocks])
    spatial = p["gamma"] ** 2 * np.exp(-(d**2) / (2 * p["rho"] ** 2)) + (p["nugget"] ** 2 + 1e-6) * np.eye(n)
    total += normal(survival[:, 0], p["mu_init"], p["sd_init"]).sum()
    for t in range(1, survival.shape[1]):
        expected = centre(t) + p["phi"] * (survival[:, t - 1] - centre(t - 1))
        total += stats.multivariate_normal.logpdf(survival[:, t], expected, spatial)

    steps = p["sigma_u"] ** 2 * np.where(np.eye(n), 1, p["c"])
    total += normal(rate[:, 0], p["mu_u"], p["sd_u"]).sum()
    for t in range(1, rate.shape[1]):
        total += stats.multivariate_normal.logpdf(rate[:, t], rate[:, t - 1], steps)

    total += normal(p["log_first_runs"], 0, 10).sum()
    later_runs = (np.exp(log_smolts[:, t - 1]) * expit(survival[:, t - 1]) for t in range(2, rate.shape[1]))
    run = np.column_stack([np.exp(p["log_first_runs"]), *later_runs])
    harvest, escapement = run * expit(rate), run * (1 - expit(rate))
    returns = fold.tables["returns"].to_dicts()
    for i, stock in enumerate(stocks):
        for t in range(log_smolts.shape[1]):
            parents = t if t < 2 else t - 2
            spawners, km = escapement[i, parents], stock["habitat_km"]
            if options:
                for each in returns:
                    if (each["stock_id"], each["return_year"]) == (stock["stock_id"], first_year + parents):
                        spawners += each["hatchery_spawners"] or 0
                for each in fold.tables["habitat"].sort("brood_year").to_dicts():
                    if each["stock_id"] == stock["stock_id"] and each["brood_year"] <= first_year + t - 2:
                        km = each["habitat_km"]
            expected = spawners / (1 / np.exp(p["log_a"][i]) + spawners / (np.exp(p["log_rmax"][i]) * km))
            total += normal(log_smolts[i, t], np.log(expected), np.exp(p["log_sigma_r"][i]))

    def counted(fish, state, sigma):
        if fish is None or fish < 0:
            return 0
        error = np.log(fish or 0.5) - np.log(state())
        return stats.t.logpdf(error, 4, 0, sigma) if options else normal(error, 0, sigma)

    for each in returns:
        at = row[each["stock_id"]], each["return_year"] - first_year
        total += counted(each["escapement"], lambda at=at: escapement[at], 0.2)
        total += counted(each["harvest"], lambda at=at: harvest[at], p["sigma_h"])
    for each in fold.tables["smolts"].to_dicts():
        at = row[each["stock_id"]], each["ocean_entry_year"] - first_year
        total += counted(each["smolts"], lambda at=at: np.exp(log_smolts[at]), p["sigma_j"])

    tags = fold.tables["tag_survival"].to_dicts()
    hatcheries = sorted({each["stock_id"] for each in tags if each["rearing"] == "hatchery"})
    for each in tags:
        offset = p["hatchery_offset"][hatcheries.index(each["stock_id"])] if each["rearing"] == "hatchery" else 0
        mode = expit(survival[row[each["stock_id"]], each["ocean_entry_year"] - first_year] + offset)
        shapes = mode * (p["k"] - 2) + 1, (1 - mode) * (p["k"] - 2) + 1
        total += stats.betabinom.logpmf(round(each["recovered"]), round(each["released"]), *shapes)
    return total
