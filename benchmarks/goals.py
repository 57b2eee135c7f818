"""The four coastal stocks of Ohlberger et al. (2019), in a store that lasts."""

import tempfile
from pathlib import Path

import polars as pl

from benchmarks.coho import loaded
from benchmarks.targets import REFERENCE_DATA, WORK
from runcast.schemas.settings import Settings

DATA = REFERENCE_DATA / "coho-msy" / "data"
GROUP = "wa-coast"


def loaded_rivers() -> Settings:
    with tempfile.TemporaryDirectory() as folder:
        stocks = Path(folder) / "stocks.csv"
        paper = pl.read_csv(DATA / "paper_values.csv")
        paper.select(stock_id="stock", smolt_capacity="capacity_prior_mode").write_csv(stocks)
        return loaded([DATA / "derived_model_input.csv", stocks], WORK / "goals", group=GROUP)
