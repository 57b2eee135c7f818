"""Point forecasts that any other model has to beat."""

import numpy as np
import polars as pl
from pydantic import Field

from runcast.models.base import Engine, Fold, Forecast, Model, Result, TooLittleDataError
from runcast.schemas.model_settings import ModelSettings


class TrailingMeanSettings(ModelSettings):
    years: int = Field(3, ge=1, le=100, description="How many of the latest years are averaged")


def _points(fold: Fold, points: dict[str, float], lacking: str) -> Result:
    forecasts = [Forecast(stock_id, points[stock_id]) for stock_id in fold.stock_ids if stock_id in points]
    if not forecasts:
        raise TooLittleDataError(f"every stock has {lacking}")
    return Result(forecasts, skipped={each: f"has {lacking}" for each in fold.stock_ids if each not in points})


def trailing_mean(fold: Fold, settings: TrailingMeanSettings, engine: Engine, rng: np.random.Generator) -> Result:
    first = fold.adults_through - settings.years + 1
    recent = fold.tables["returns"].filter(pl.col("return_year") >= first, pl.col("run_size") >= 0)
    means = dict(recent.group_by("stock_id").agg(pl.col("run_size").mean()).iter_rows())
    return _points(fold, means, f"no run size from {first} to {fold.adults_through}")


def record(fold: Fold, settings: ModelSettings, engine: Engine, rng: np.random.Generator) -> Result:
    issued = fold.tables["forecasts_of_record"].select("stock_id", "median").drop_nulls()
    return _points(fold, dict(issued.iter_rows()), f"no forecast of record for {fold.return_year}")


TRAILING_MEAN = Model(
    "trailing_mean", "The mean of the latest three run sizes", ("returns",), TrailingMeanSettings(), trailing_mean
)
RECORD = Model("record", "The forecast that the agency issued", ("forecasts_of_record",), ModelSettings(), record)
