"""SQL that an analyst typed."""

import re

import duckdb
import polars as pl

from runcast.schemas.errors import RuncastError
from runcast.store.catalog import PUBLIC_VIEWS, Catalog

LISTS_VIEWS = re.compile(r"\b(show|information_schema|duckdb_\w+|pragma\w*|sqlite_master)\b")


def run_sql(catalog: Catalog, sql: str) -> pl.DataFrame:
    """The rows of the last statement. Whatever else the statements do stays out of the store."""
    lower = sql.lower()
    named = PUBLIC_VIEWS if LISTS_VIEWS.search(lower) else re.findall(r"\w+", lower)
    try:
        with catalog.cursor(named) as cursor:
            result = cursor.sql(sql)
            return pl.DataFrame() if result is None else pl.DataFrame(result.to_arrow_table())
    except duckdb.Error as error:
        raise RuncastError(str(error)) from None
