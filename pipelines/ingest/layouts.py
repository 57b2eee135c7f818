"""Which reader a file belongs to. Each reader looks at a sheet, and answers None unless the layout is its own."""

import re
from collections.abc import Callable

import polars as pl

from runcast.pipelines.ingest import erddap, fram_tables, ocean_text, rmis, smolts, stoplight, tidy, treaty, wdfw
from runcast.pipelines.ingest.escapement_rates import read_escapement_rates
from runcast.pipelines.ingest.files import NotReadError
from runcast.pipelines.ingest.options import Options
from runcast.pipelines.ingest.reading import Reading, listed
from runcast.pipelines.ingest.sheet import ROW, Sheet
from runcast.schemas.errors import NotFoundError, RuncastError

Reader = Callable[[Sheet, Options], Reading | None]

# By kind, in the order in which they are tried.
READERS: dict[str, Reader] = {
    "wdfw_coho": wdfw.read_joined_table,
    "wdfw_stocks": wdfw.read_stock_list,
    "smolts_long": smolts.read_long,
    "smolts_wide": smolts.read_wide,
    "fram": fram_tables.read_fram_table,
    "psc_units": treaty.read_units,
    "psc_map": treaty.read_unit_map,
    "pre_and_post": treaty.read_pre_and_post,
    "escapement_rates": read_escapement_rates,
    "rmis_releases": rmis.read_releases,
    "rmis_recoveries": rmis.read_recoveries,
    "rmis_locations": rmis.read_locations,
    "tag_lookup": rmis.read_lookup,
    **dict.fromkeys(tidy.SIGNS, tidy.read_tidy),
    "month_table": ocean_text.read_month_table,
    "psl": ocean_text.read_psl,
    "oni": ocean_text.read_oni,
    "upwelling": ocean_text.read_upwelling,
    "lighthouse_daily": ocean_text.read_lighthouse_days,
    "stoplight": stoplight.read_stoplight,
    "erddap": erddap.read_erddap,
    "npgo": ocean_text.read_npgo,
}
FISH = (
    "escapement",
    "harvest",
    "run_size",
    "hatchery_spawners",
    "smolts",
    "released",
    "recovered",
    "median",
    "threshold",
    "smolt_capacity",
    "escapement_goal",
    "escapement_goal_upper",
)
SAYS_THOUSANDS = re.compile(r"thousands|\b1,?000s|'000|\b000s|x ?1,?000\b", re.IGNORECASE)


def check_kind(options: Options) -> None:
    if options.kind and options.kind not in READERS:
        raise NotFoundError("kind", options.kind, advice=f"Choose from: {', '.join(READERS)}.")


def _in_fish(sheet: Sheet, reading: Reading, options: Options) -> None:
    counted = {name: [column for column in frame.columns if column in FISH] for name, frame in reading.tables.items()}
    if options.units == "thousands":
        if reading.pieces or reading.long_tables:
            raise RuncastError(f"{sheet.name} always counts single fish. Load it without --units.")
        for name, columns in counted.items():
            reading.tables[name] = reading.tables[name].with_columns((pl.col(columns) * 1000).round(9))
    elif options.units is None and any(counted.values()):
        first_row = min((row for frame in reading.tables.values() for row in frame[ROW].drop_nulls()), default=0)
        for row, cells in sheet.head:
            if row < first_row and SAYS_THOUSANDS.search(" ".join(cells)):
                raise sheet.refuse(row, "this speaks of thousands. Give --units thousands, or --units fish.")


def _unknown(sheet: Sheet, options: Options) -> NotReadError:
    if not sheet.head:
        return NotReadError(f"{sheet.name} is not an input: it is empty.")
    if re.search(r"<(!doctype|html|head|body)\b", sheet.text(), re.IGNORECASE):
        return NotReadError(f"{sheet.name} is not an input: it is a web page with no table that runcast knows.")
    widest = max((cells for _, cells in sheet.head[:10]), key=lambda cells: sum(map(bool, cells)))
    layout = f"the layout {options.kind} does not have" if options.kind else "no layout in docs/formats.md has"
    return NotReadError(
        f"{sheet.name} is not an input: {layout} the columns {listed(cell[:30] for cell in widest if cell)}."
    )


def read_sheet(sheet: Sheet, options: Options) -> Reading:
    for reader in [READERS[options.kind]] if options.kind else dict.fromkeys(READERS.values()):
        if reading := reader(sheet, options):
            if not (reading.pieces or reading.long_tables or any(frame.height for frame in reading.tables.values())):
                raise RuncastError(f"{sheet.name} has a header and no values.")
            _in_fish(sheet, reading, options)
            reading.notes[:0] = dict.fromkeys(sheet.notes)
            return reading
    raise _unknown(sheet, options)
