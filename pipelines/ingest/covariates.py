"""What every reader of a covariate shares: its name, and the day from which it was known."""

import re
from pathlib import PurePosixPath

import polars as pl

from runcast.pipelines.ingest.sheet import Sheet


def snake(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def name_from_file(sheet: Sheet) -> str:
    return snake(PurePosixPath(sheet.document.name.removesuffix(".gz")).stem)


def day_after(months_later: int = 0) -> pl.Expr:
    """The first day after the month, or the year if there is no month. A season may reach some months further."""
    return pl.date("year", pl.col("month").fill_null(12), 1).dt.offset_by(f"{1 + months_later}mo")


def finish_covariates(sheet: Sheet, frame: pl.DataFrame) -> pl.DataFrame:
    """A tidy table's defaults."""
    if frame["name"].null_count() == frame.height:
        frame = frame.with_columns(name=pl.lit(name_from_file(sheet)))
    return frame.with_columns(pl.col("known_from").fill_null(day_after())).filter(pl.col("value").is_not_null())
