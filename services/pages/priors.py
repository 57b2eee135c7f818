"""Prior against posterior. A prior is either stored as a quantity named `*_prior`, or follows from the settings."""

from typing import Any

import altair as alt
import polars as pl
from scipy import stats

from runcast.services.pages import drawing as d
from runcast.services.pages.blocks import Figure, Key
from runcast.services.pages.fits import posterior
from runcast.services.pages.provenance import METHODS
from runcast.services.pages.source import Row, Source
from runcast.services.pages.words import marks_of

LEVELS = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}


def _positive(mean: float, sd: float) -> Any:
    return stats.truncnorm(-mean / sd, float("inf"), mean, sd)


def declared(settings: dict[str, Any], names: list[str]) -> dict[str, Any]:
    """The distributions that the Stan programs make of their settings. A model is known by the settings that it has."""
    priors = settings.get("priors", {})
    slopes = [name for name in names if name.startswith("slope_")]
    found: dict[str, Any] = {}
    if "mu_rmax" in priors:  # stipm
        found = {name: stats.norm(*priors[name]) for name in ("mu_a", "mu_rmax")}
        found |= {name: _positive(*priors[name]) for name in ("sd_a", "sd_rmax")}
        found["rho"] = stats.gamma(priors["rho"][0], scale=1 / priors["rho"][1])
        found |= {"mu_m": stats.norm(0, priors["wide"]), "mu_r": stats.norm(0, priors["narrow"])}
        found |= dict.fromkeys(("sd_m", "gamma", "nugget", "sigma_j", "sigma_h"), _positive(0, priors["narrow"]))
        found |= dict.fromkeys(slopes, stats.norm(0, priors["slope"]))
    elif "persistence" in priors:  # pooled
        found = {f"mu_{name}": stats.norm(*priors[name]) for name in ("level", "persistence", "gain", "spread")}
        found["sd_year"] = _positive(0, priors["year"])
        found |= {name: stats.norm(0, priors["slope"]) for name in names if name.startswith("mean_slope_")}
        found |= {name: stats.norm(*priors["brood"]) for name in slopes if f"mean_{name}" not in names}
    elif "prior_level" in settings:  # ar1, ma1 and random_walk
        found = {"mu": stats.norm(*settings["prior_level"])} | dict.fromkeys(("phi", "theta"), stats.uniform(-1, 2))
        if "phi" not in names:  # ar1's prior is on the two together
            found |= dict.fromkeys(("sigma_process", "sigma_obs"), _positive(0, settings["prior_sd"]))
        found |= dict.fromkeys(slopes, stats.norm(0, settings["prior_slope"]))
    return {name: prior for name, prior in found.items() if name in names}


def _title(name: str) -> str:
    """Two lines: its name, and what it is."""
    kind, slope, covariate = name.partition("slope_")
    return f"{kind}slope\n{covariate}" if slope else f"{name}\n{METHODS['parameters'].get(name, '')}"


def prior_and_posterior(source: Source, fit: Row, stock: str | None) -> Figure | None:
    own = pl.col("stock_id").is_null() | pl.col("stock_id").eq_missing(stock)
    rows = posterior(source, fit).rows.filter(own, pl.col("year").is_null())
    figures = {row["name"]: {level: row[level] for level in LEVELS} for row in rows.iter_rows(named=True)}
    priors = {name: figures[f"{name}_prior"] for name in figures if f"{name}_prior" in figures}
    stored = tuple(f"{name}_prior" for name in priors)
    for name, prior in declared(source.settings(fit), list(figures)).items():
        priors[name] = dict(zip(LEVELS, prior.ppf(list(LEVELS.values())).tolist(), strict=True))
    if not priors:
        return None
    both = pl.DataFrame(
        {"panel": _title(name), "side": side, "colour": colour} | each
        for name, prior in priors.items()
        for side, colour, each in (("Prior", d.GREY, prior), ("Posterior", d.BLUE, figures[name]))
    )

    def draw(width: int) -> Any:
        axis = alt.Axis(title=None, tickCount=3, grid=False, labelExpr=d.SHORT, labelSeparation=6)
        x = alt.X("q025:Q", scale=alt.Scale(zero=False, nice=False, padding=6), axis=axis)
        y = alt.Y("side:N", scale=alt.Scale(domain=["Prior", "Posterior"]), axis=None)
        base = alt.Chart().encode(y, alt.Stroke("colour:N", scale=None))
        return d.panels(
            width,
            (165, 34),
            both,
            base.mark_rule(size=1.5).encode(x, x2="q975"),
            base.mark_rule(size=6).encode(x="q25:Q", x2="q75"),
            base.mark_point(size=40, fill="white", strokeWidth=1.5).encode(x="median:Q"),
            free="x",
            axis=0,
        )

    of_stock = stock is not None and rows.filter(pl.col("name").is_in(list(priors)))["stock_id"].is_not_null().any()
    return Figure(
        f"Prior against posterior in {fit['model']}" + (f", for {source.name(stock)}" if stock and of_stock else ""),
        "Where the lower bar is much shorter than the upper, the data decide. Where the two match, the prior does.",
        [posterior(source, fit, name=(*priors, *stored)).address, f"/v1/runs/{fit['run_id']}"],
        draw,
        [Key("line", d.GREY, "Prior (above)"), Key("line", d.BLUE, "Posterior (below)")],
        marks_of(fit),
        footnote="Medians with 50% and 95% intervals, each in its parameter's own units.",
    )
