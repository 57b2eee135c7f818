"""What an ocean fit and an ocean scenario give."""

from runcast.schemas.ocean import ORIGIN, REGION, REGION_ORDER, RELEASE_ID, RELEASE_YEAR, SEASON
from runcast.schemas.table import Column, Table

APPROXIMATE, SAMPLED = "approximate", "sampled"
METHOD = Column(
    "interval_method",
    "VARCHAR",
    "approximate: figures are at the posterior mode, and intervals from a normal curve there. "
    "sampled: figures are posterior means, and intervals from full sampling",
)


def _with_interval(name: str, description: str) -> tuple[Column, ...]:
    return (
        Column(name, "DOUBLE", description),
        Column(f"{name}_q025", "DOUBLE", "The lower end of its 95% interval"),
        Column(f"{name}_q975", "DOUBLE", "The upper end of its 95% interval"),
    )


DISTRIBUTION = Table(
    "ocean_distribution",
    "Where each origin's fish are at sea, from `runcast ocean fit`",
    (
        ORIGIN,
        Column("season", "VARCHAR", "winter_spring (November-May), summer (June-July) or fall (August-October)"),
        REGION,
        REGION_ORDER,
        *_with_interval("share", "Of the origin's fish at sea. It sums to 1 over regions"),
        Column("sampled_cells", "INTEGER", "Catches, zeros included, that bear on it. With none, no fishery saw it"),
        Column("positive_cells", "INTEGER", "Those of them above zero. With none, a large share is not to be trusted"),
        METHOD,
    ),
)
LIFE_TABLE = Table(
    "ocean_life_table",
    "A cohort of each origin under the median fishing rates, from `runcast ocean fit`. Scenarios start from it",
    (
        ORIGIN,
        Column("step", "INTEGER", "From 1, the spring of age 2, to 19, the fall of age 6"),
        Column("age", "INTEGER", "Total age. A winter has the age of the spring that follows"),
        SEASON,
        *_with_interval("alive", "The share of the fish of step 1 that are at sea when this step opens"),
        *_with_interval("maturing", "The chance that a fish in an entry region leaves to spawn; 0 but in fall"),
        METHOD,
    ),
)
RELEASE_SURVIVAL = Table(
    "ocean_release_survival",
    "Early survival of each tagged release, from `runcast ocean fit`. Its level rests on priors",
    (
        RELEASE_ID,
        ORIGIN,
        RELEASE_YEAR,
        *_with_interval("juvenile_mortality", "Minus the log of survival from release to the spring of age 2"),
        *_with_interval("survival", "From release to 1 August of age 2, without fishing"),
        Column("return_rate", "DOUBLE", "Spawners of all ages for each fish released"),
        METHOD,
    ),
)
SURVIVAL_INDEX = Table(
    "ocean_survival_index",
    "Early survival by origin and year, where there were 3 releases or more, from `runcast ocean fit`",
    (
        Column("origin", "VARCHAR", "An origin, or a pool of them"),
        RELEASE_YEAR,
        Column("releases", "INTEGER", "How many were averaged"),
        *_with_interval("survival", "Their geometric mean, weighted by precision"),
        *_with_interval("survival_index", "Its log as a z score among the origin's years; null with only one year"),
        METHOD,
    ),
)
SURVIVAL_REGRESSION = Table(
    "ocean_survival_regression",
    "A mixed model of the releases' log juvenile mortality on their months at large, from `runcast ocean fit`",
    (
        Column("term", "VARCHAR", "intercept, months, sd_year, sd_origin, sd_origin_months or sd_residual"),
        Column("estimate", "DOUBLE", "By restricted maximum likelihood, with months counted from their mean"),
        Column("standard_error", "DOUBLE", "Null for a standard deviation"),
    ),
)
SCENARIO = Table(
    "ocean_scenario",
    "Fish at sea when each season opens, under steady production, from `runcast ocean scenario`",
    (
        SEASON,
        Column("age", "INTEGER", "Total age; null for the total of youngest_age and older"),
        Column("youngest_age", "INTEGER", "The youngest age in the row"),
        REGION,
        REGION_ORDER,
        Column("origin", "VARCHAR", "Where the fish come from; null for all origins together"),
        Column("baseline", "DOUBLE", "Fish before any change in hatchery output"),
        *_with_interval("fish", "Fish after the change. Their number rests on priors, which the interval leaves out"),
        *_with_interval("share", "The origin's share of the region's fish, after the change"),
        *_with_interval("change", "fish over baseline, less 1; null where the baseline is 0"),
        METHOD,
    ),
)
OCEAN_RESULTS = [DISTRIBUTION, LIFE_TABLE, RELEASE_SURVIVAL, SURVIVAL_INDEX, SURVIVAL_REGRESSION, SCENARIO]
