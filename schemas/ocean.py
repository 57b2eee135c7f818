"""What the ocean distribution model reads: tagged releases, their catches at sea, and the fisheries."""

from runcast.schemas.inputs import BROOD_YEAR, STOCK_GROUP, STOCK_ID
from runcast.schemas.rmis import NOT_ESTIMATED, RECOVERIES
from runcast.schemas.table import Column, InputTable, Table

SEASONS = ("spring", "summer", "fall", "winter")  # in the order of a fishing year

REGION = Column("region", "VARCHAR", "A stretch of the ocean, as in `ocean_regions`")
REGION_ORDER = Column("region_order", "INTEGER", "The region's place along the coast, rising from south to north")
ORIGIN = Column("origin", "VARCHAR", "The stocks that share one ocean distribution, as in `ocean_origins`")
GEAR = Column("gear", "VARCHAR", "A kind of fishing, as in `ocean_gears`")
RELEASE_ID = Column("release_id", "VARCHAR", "Tag codes of one hatchery, stock, brood and season of release")
RELEASE_YEAR = Column("release_year", "INTEGER", "The year in which the fish were released")
FISHING_YEAR = Column("fishing_year", "INTEGER", "April to March, so a winter has the year in which it begins")
SEASON = Column(
    "season", "VARCHAR", "spring (April-May), summer (June-July), fall (August-October) or winter (November-March)"
)
CAUGHT = Column("recovered", "DOUBLE", "Tagged fish caught, expanded for sampling")
SAMPLED_FRACTION = Column("sampled_fraction", "DOUBLE", "The share of the catch that was searched for tags")
STRATUM = (FISHING_YEAR, SEASON, REGION, GEAR)


def _table(name: str, description: str, key: tuple[Column, ...], *values: Column) -> InputTable:
    key = (STOCK_GROUP, *key)
    return InputTable(name, description, (*key, *values), key=tuple(column.name for column in key))


REGIONS = _table("ocean_regions", "The regions among which fish at sea are shared", (REGION,), REGION_ORDER)
ORIGINS = _table(
    "ocean_origins",
    "Where fish come from, and the yearly production from which scenarios start",
    (ORIGIN,),
    Column("pool", "VARCHAR", "Origins of one pool share a maturation curve and a survival index; null for its own"),
    Column("hatchery_juveniles", "DOUBLE", "Fish released from hatcheries in a year, tagged or not"),
    Column("wild_juveniles", "DOUBLE", "Wild fish that leave the rivers in a year; null counts as none"),
)
ENTRY_REGIONS = _table(
    "ocean_entry_regions", "The regions from which an origin's spawners can reach their river", (ORIGIN, REGION)
)
GEARS = _table(
    "ocean_gears",
    "The kinds of fishing",
    (GEAR,),
    Column("vulnerability", "VARCHAR", "Gears with one name here share a curve of vulnerability; null for its own"),
    Column("rmis_fisheries", "VARCHAR", "RMIS's fishery codes for it, with spaces between"),
)
RELEASES = _table(
    "ocean_releases",
    "Groups of tagged fish",
    (RELEASE_ID,),
    Column("hatchery", "VARCHAR", "Where they were reared"),
    STOCK_ID,
    ORIGIN,
    BROOD_YEAR,
    RELEASE_YEAR,
    Column("months_at_large", "DOUBLE", "From release to 1 April of the second year after the brood year"),
    Column("released", "DOUBLE", "Tagged fish released"),
    Column("tag_codes", "VARCHAR", "Its RMIS tag codes, with spaces between, if its recoveries are to be rolled up"),
)
CATCHES = _table(
    "ocean_recoveries",
    "Each release's catch in each sampled fishery, zeros included. A missing row was not observed",
    (RELEASE_ID, *STRATUM),
    CAUGHT,
)
FISHERIES = _table(
    "ocean_fisheries",
    "Effort, sampling and size limits. Without effort or effort_unknown, there was no fishing",
    STRATUM,
    Column("fleet", "VARCHAR", "Effort of one fleet has one unit and one catchability; null for the gear's own"),
    Column("effort", "DOUBLE", "In the fleet's unit, such as boat-days"),
    Column("effort_unknown", "BOOLEAN", "Whether it was fished with no record of effort; its rate is then fitted"),
    SAMPLED_FRACTION,
    Column("size_limit_inches", "DOUBLE", "The least legal length; 0 for no limit"),
)
RETURN_AGES = _table(
    "ocean_return_ages",
    "The ages at which each stock comes back to fresh water",
    (STOCK_ID, Column("age", "INTEGER", "Total age, from 2 to 6")),
    Column("share", "DOUBLE", "Of a brood's returns. A stock's shares are scaled to sum to 1"),
)
LOCATIONS = _table(
    "ocean_locations",
    "The region of each RMIS recovery location. One that is not in `ocean_regions` places nothing",
    (
        Column("location_code", "VARCHAR", "RMIS's code, with its inner spaces"),
        Column("sampling_site", "VARCHAR", "A port that settles a location spanning regions; null for all others"),
    ),
    REGION,
)
OCEAN_TABLES = {
    table.name: table
    for table in (REGIONS, ORIGINS, ENTRY_REGIONS, GEARS, RELEASES, CATCHES, FISHERIES, RETURN_AGES, LOCATIONS)
}

OCEAN_ROLLUP = Table(
    "ocean_rollup",
    "Read RMIS tags by release, season, region and gear. A tag code that no release lists stands as its own",
    (
        STOCK_GROUP,
        RELEASE_ID,
        *STRATUM,
        Column("unplaced", "VARCHAR", "Why a fit cannot use the row; null if it can"),
        CAUGHT,
        RECOVERIES,
        NOT_ESTIMATED,
    ),
)
