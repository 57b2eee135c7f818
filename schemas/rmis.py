"""Coded-wire tag data from the Regional Mark Information System, under RMIS's own column names.

Every code is text, since leading zeros, inner spaces and suffixes such as *1 all carry meaning.
"""

from runcast.schemas.inputs import BROOD_YEAR, OCEAN_ENTRY_YEAR, STOCK_GROUP, STOCK_ID, TAG_SURVIVAL
from runcast.schemas.table import Column, InputTable, Table


def _text(name: str, description: str) -> Column:
    return Column(name, "VARCHAR", description)


SPECIES = _text("species", "1 Chinook, 2 coho, 3 steelhead, 4 sockeye, 5 chum, 6 pink")
RUN = _text("run", "RMIS's code for run timing; often blank")
AGENCY = _text("reporting_agency", "The agency that sent the record to RMIS")
HATCHERY = _text("hatchery_location_code", "The hatchery; blank for wild fish")
RELEASE_SITE = _text("release_location_code", "Where the fish were released")
REARING_TYPE = _text("rearing_type", "H hatchery, W wild, M mixed, U unknown")
TAG_CODE = _text("tag_code", "The code on the wire")
POPULATION = _text("tag_population", "Watershed and rearing type, as in `stocks`")
RECOVERIES = Column("recoveries", "BIGINT", "Tags that were read, leaving out sample type 5")
NOT_ESTIMATED = Column("not_estimated", "BIGINT", "Those of them with a blank expansion, which add nothing")
RELEASED, RECOVERED, REARING = TAG_SURVIVAL.columns[3:]

RMIS_RELEASES = InputTable(
    "rmis_releases",
    "RMIS release groups, tagged or not. The newest edition of a record stands whole",
    (
        _text("tag_code_or_release_id", "The tag code; or an identifier starting with ! for an untagged group"),
        AGENCY,
        _text("release_agency", "The agency that released the fish"),
        SPECIES,
        RUN,
        BROOD_YEAR,
        _text("first_release_date", "YYYYMMDD, YYYYMM or YYYY"),
        _text("last_release_date", "YYYYMMDD, YYYYMM or YYYY"),
        RELEASE_SITE,
        HATCHERY,
        _text("stock_location_code", "Where the brood stock came from"),
        _text("release_stage", "The life stage at release"),
        REARING_TYPE,
        _text("study_type", "The purpose of the release"),
        _text("study_integrity", "N normal, W warning, D destroyed"),
        Column("avg_weight", "DOUBLE", "Mean weight at release, in grams"),
        *(
            column
            for prefix, fish in (("cwt", "tagged fish, net of tag loss,"), ("non_cwt", "untagged fish"))
            for nth in ("1st", "2nd")
            for column in (
                _text(f"{prefix}_{nth}_mark", "A mark code; a leading 5 means an adipose clip"),
                Column(f"{prefix}_{nth}_mark_count", "DOUBLE", f"The {fish} with that mark"),
            )
        ),
        _text("release_location_name", "From the query site"),
        _text("hatchery_location_name", "From the query site"),
        _text("release_location_rmis_region", "From the query site"),
        _text("release_location_rmis_basin", "From the query site"),
    ),
    key=("tag_code_or_release_id",),
    scope=("species", "reporting_agency", "brood_year"),
)
RMIS_RECOVERIES = InputTable(
    "rmis_recoveries",
    "RMIS recoveries of every status. The newest edition of a record stands whole",
    (
        _text("recovery_key", "Agency, run year and recovery_id; or file and row, where there is no sound ID"),
        Column("sound_id", "BOOLEAN", "False where the ID is absent, or a spreadsheet made it a date or a number"),
        AGENCY,
        Column("run_year", "INTEGER", "The season, which can run into the next January"),
        _text("recovery_id", "The agency's identifier"),
        SPECIES,
        TAG_CODE,
        _text("tag_status", "1 read, 2 no tag, 3 lost, 4 unreadable, 7 unresolved, 8 not processed, 9 blank wire"),
        Column("number_cwt_estimated", "DOUBLE", "Tagged fish that it stands for; null means not estimated"),
        _text("sample_type", "4 has no known catch, and 5 would count fish twice"),
        _text("recovery_date", "YYYYMMDD, YYYYMM or YYYY"),
        _text("fishery", "By tens: 10 troll, 20 net, 30 aboriginal, 40 sport, 50 escapement, 60 test"),
        _text("gear", "The agency's gear code"),
        _text("recovery_location_code", "Where it was recovered"),
        _text("sampling_site", "The agency's code for the port or site"),
        _text("recorded_mark", "The mark that the sampler saw"),
        _text("sex", "F or M"),
        Column("length", "DOUBLE", "In millimetres"),
    ),
    key=("recovery_key",),
    scope=("species", "reporting_agency", "run_year"),
)
RMIS_LOCATIONS = InputTable(
    "rmis_locations",
    "RMIS locations. One code can have several types",
    (
        _text("location_code", "A positional code, with its inner spaces"),
        _text("location_type", "1 recovery, 2 catch, 3 hatchery, 4 release, 5 stock"),
        _text("name", "What it is called"),
        _text("rmis_region", "RMIS's region code"),
        _text("rmis_basin", "RMIS's basin code"),
        Column("latitude", "DOUBLE", "Degrees north"),
        Column("longitude", "DOUBLE", "Degrees east"),
    ),
    key=("location_code", "location_type"),
    scope=("location_type",),
)
RECORD_TABLES = {table.name: table for table in (RMIS_RELEASES, RMIS_RECOVERIES, RMIS_LOCATIONS)}

TAG_LOOKUP = InputTable(
    "tag_lookup",
    "Which releases belong to each tagged population. A blank matches only a blank",
    (
        STOCK_GROUP,
        POPULATION,
        SPECIES,
        HATCHERY,
        RELEASE_SITE,
        REARING_TYPE,
        RUN,
        Column("release_scalar", "DOUBLE", "What the tagged count is multiplied by"),
    ),
    key=("stock_group", POPULATION.name, "species", HATCHERY.name, RELEASE_SITE.name, "rearing_type", "run"),
)

TAG_CODES = Table(
    "tag_codes",
    "Each tagged release with its recoveries, over all fisheries, ages and years",
    (
        TAG_CODE,
        SPECIES,
        RUN,
        BROOD_YEAR,
        HATCHERY,
        RELEASE_SITE,
        REARING_TYPE,
        Column("tagged", "DOUBLE", "The two tagged counts added"),
        RECOVERED,
        RECOVERIES,
        NOT_ESTIMATED,
        Column("repaired", "BIGINT", "Those of them that joined only once a leading zero was put back"),
        Column("adult_recoveries", "BIGINT", "Those of them with an expansion, three years after the brood year"),
    ),
)
TAG_ROLLUP = Table(
    "tag_rollup",
    "Coho tag codes added up by stock and brood, complete or not. A load copies complete broods to tag_survival",
    (
        STOCK_GROUP,
        STOCK_ID,
        POPULATION,
        BROOD_YEAR,
        OCEAN_ENTRY_YEAR,
        REARING,
        _text("tag_codes", "The codes that were added up"),
        RELEASED,
        RECOVERED,
        RECOVERIES,
        NOT_ESTIMATED,
        TAG_CODES.columns[-1],
    ),
)
