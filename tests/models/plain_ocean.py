"""The ocean model's log density, written from docs/ocean.md one fish and one cell at a time."""

from math import exp, log

import numpy as np
from scipy import stats
from scipy.special import expit, logit, softmax

SEASONS = ["spring", "summer", "fall", "winter"]
MONTHS = [0, 2, 4, 7, 12, 14, 16, 19, 24, 26, 28, 31, 36, 38, 40, 43, 48, 50, 52, 55]


def natural(step):
    return sum(-log(0.85) / 12 * exp(-0.08 * (min(k, 24) - 24)) for k in range(MONTHS[step] + 1, MONTHS[step + 1] + 1))


def log_density(tables, study, x, process_sd=0.0):
    """`study` gives only the order of the parameters in `x`."""
    stratum = ["fishing_year", "season", "region", "gear"]
    fisheries = {tuple(row[name] for name in stratum): row for row in tables["ocean_fisheries"].to_dicts()}
    free = dict(zip(study.unknown.select(stratum).rows(), x["log_rate"], strict=True))
    catches = {
        row[:-1]: row[-1] for row in tables["ocean_recoveries"].select("release_id", *stratum, "recovered").rows()
    }
    pools = dict(tables["ocean_origins"].select("origin", "pool").rows())
    curves = dict(tables["ocean_gears"].select("gear", "vulnerability").rows())
    entries = set(tables["ocean_entry_regions"].select("origin", "region").rows())
    shares = softmax(x["share_logit"].reshape(len(study.origins), 3, -1), axis=-1)

    def fishing(key, step):
        row = fisheries.get(key)
        if row and row["effort"]:
            full = row["effort"] * exp(x["log_catchability"][study.fleets.index(row["fleet"] or row["gear"])])
        elif row and row["effort_unknown"]:
            full = exp(free[key])
        else:
            return 0
        slope = exp(x["log_vulnerability_slope"][study.curves.index(curves[key[-1]])])
        return full * expit(4.6 + slope * row["size_limit_inches"] / 100 * (MONTHS[step + 1] - 36))

    total = 0.0
    for i, release in enumerate(tables["ocean_releases"].to_dicts()):
        origin, pool = release["origin"], study.pools.index(pools[release["origin"]])
        alive = first = release["released"] * exp(-exp(x["log_juvenile_mortality"][i]))
        spawners = np.zeros(5)
        for step in range(19):
            season, left = SEASONS[step % 4], 0
            for place, region in enumerate(study.regions):
                n = alive * shares[study.origins.index(origin), {"summer": 1, "fall": 2}.get(season, 0), place]
                keys = [(release["brood_year"] + 2 + step // 4, season, region, gear) for gear in curves]
                rates = [fishing(key, step) for key in keys]
                z = natural(step) + sum(rates)
                if season == "fall":
                    p = expit(x["maturation"][pool] + exp(x["log_maturation_slope"][pool]) * (step // 4 + 1))
                    leaving = n * exp(-z / 2) * p * ((origin, region) in entries)
                    stay = n * exp(-z / 2) - leaving
                    spawners[step // 4] += leaving
                    dying, left = (n + stay) * (1 - exp(-z / 2)), left + stay * exp(-z / 2)
                else:
                    dying, left = n * (1 - exp(-z)), left + n * exp(-z)
                for key, rate in zip(keys, rates, strict=True):
                    if (catch := catches.get((release["release_id"], *key))) is not None:
                        log_mu, sampled = log(rate / z * dying), fisheries[key]["sampled_fraction"]
                        odds = logit(sampled * expit(x["detection"][0])) + x["detection"][1] * log_mu
                        total += log(expit(odds if catch else -odds))
                        if catch:
                            sd = exp(x["spread"][0] + x["spread"][1] * log_mu)
                            total -= log(sd) + ((log(catch) - log_mu) / sd) ** 2 / 2
            alive = left * exp(x["process_error"][19 * i + step] if process_sd else 0)
        ages = tables["ocean_return_ages"].filter(stock_id=release["stock_id"]).sort("age")["share"].to_numpy()
        total += stats.dirichlet.logpdf(ages / ages.sum(), 100 * spawners / spawners.sum())
        total += stats.norm.logpdf(log(alive / first), -7, 1.5)
        total += stats.norm.logpdf(log(spawners.sum() / release["released"]), log(0.02), 1)

    normal_priors = {
        "log_juvenile_mortality": (log(2), 0.2 if process_sd else 0.5),
        "share_logit": (0, 3),
        "log_catchability": (-10, 4),
        "mean_log_rate": (log(0.01), 1),
        "log_rate": (x["mean_log_rate"], 1),
        "maturation": (-5, 1),
        "log_maturation_slope": (0, 0.25),
        "detection": ([0, 1], [1.5, 2]),
        "spread": (0, 10),
        "process_error": (0, process_sd),
    }
    total += sum(stats.norm.logpdf(x[name], *prior).sum() for name, prior in normal_priors.items())
    slopes = np.exp(x["log_vulnerability_slope"])
    return total + np.sum(stats.gamma.logpdf(slopes, 3, scale=1 / 3) + np.log(slopes))
