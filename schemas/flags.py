"""Suspect values. They are shown, and never altered."""

from runcast.schemas.inputs import SOURCE_COLUMNS, STOCK_GROUP, STOCK_ID
from runcast.schemas.table import Column, InputTable, Table

FLAG_COLUMNS = (
    STOCK_GROUP,
    STOCK_ID,
    Column("table_name", "VARCHAR", "The view that holds the value"),
    Column("column_name", "VARCHAR", "Its column there, or a covariate's name"),
    Column("year", "INTEGER", "That view's own year: of return for adults, of ocean entry for smolts and tags"),
    Column("flag", "VARCHAR", "The sort of doubt, such as negative, jump or repeated"),
    Column("value", "DOUBLE", "The value as it is stored"),
    Column("detail", "VARCHAR", "Why it is suspect, and how it is treated"),
)

READER_FLAGS = InputTable(
    "reader_flags",
    "Doubts that only the original file shows. Each lasts while the view still holds its value",
    FLAG_COLUMNS,
    key=("stock_group", "stock_id", "table_name", "column_name", "year", "flag"),
)
DATA_FLAGS = Table("data_flags", "Current values that look wrong", FLAG_COLUMNS + SOURCE_COLUMNS)
