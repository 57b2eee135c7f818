"""Every route under /v1. The handlers and the OpenAPI document are both made from this table."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import polars as pl

from runcast.schemas import api, api_scores
from runcast.schemas.analyses import ANALYSIS_TABLES
from runcast.schemas.table import Table
from runcast.services.api import analyses, forecasts, inputs, posteriors, queries, runs, scores
from runcast.services.api.reader import Reader


@dataclass(frozen=True)
class Route:
    path: str
    # Gives a list's rows in a total order, one item's fields, or a finished file. Its name is the operation's id in
    # generated clients, and its docstring is the operation's description.
    answer: Callable[[Reader, Any], pl.DataFrame | dict[str, Any] | bytes]
    query: type[queries.Query]
    item: type[api.Body]
    other_item: type[api.Body] | None = None  # with `of=parameters`

    @property
    def path_names(self) -> list[str]:
        return re.findall(r"{(\w+)}", self.path)

    @property
    def formats(self) -> list[str]:
        if issubclass(self.query, queries.PosteriorQuery):
            return ["json", "csv", "parquet", "netcdf"]
        return ["json", "csv", "parquet"] if issubclass(self.query, queries.Paged) else ["json"]


def path_of(table: Table) -> str:
    return "/v1/" + table.name.replace("_", "-")


def _analysis(table: Table) -> Route:
    query = queries.StockAnalysisQuery if "stock_id" in table.names else queries.AnalysisQuery
    return Route(path_of(table), analyses.lister(table), query, api.analysis_row(table))


ROUTES = (
    Route("/v1/forecasts", forecasts.list_forecasts, queries.ForecastQuery, api.Forecast),
    Route("/v1/forecasts/probability", forecasts.list_probabilities, queries.ProbabilityQuery, api.Probability),
    Route("/v1/forecasts/running-sum", forecasts.list_running_sums, queries.RunningSumQuery, api.RunningSum),
    Route(
        "/v1/forecasts/thresholds",
        forecasts.list_threshold_probabilities,
        queries.ThresholdQuery,
        api.ThresholdProbability,
    ),
    Route("/v1/scores", scores.list_scores, queries.ScoreQuery, api_scores.Score),
    Route("/v1/scores/comparison", scores.list_comparisons, queries.ComparisonQuery, api_scores.Comparison),
    Route("/v1/model-ranks", scores.list_model_ranks, queries.RankQuery, api_scores.ModelRank),
    Route("/v1/stocks", inputs.list_stocks, queries.StockQuery, api.Stock),
    Route("/v1/returns", inputs.list_returns, queries.ReturnQuery, api.Return),
    Route("/v1/returns-by-age", inputs.list_returns_by_age, queries.ReturnByAgeQuery, api.ReturnByAge),
    Route("/v1/models", inputs.list_models, queries.ModelQuery, api.Model),
    Route("/v1/runs", runs.list_runs, queries.FitQuery, api.Run),
    Route("/v1/runs/{run_id}", runs.get_run, queries.OneRun, api.RunDetail),
    Route("/v1/publications", runs.list_publications, queries.PublicationQuery, api.Publication),
    Route("/v1/fits", runs.list_fits, queries.FitQuery, api.Fit),
    Route("/v1/fits/{fit_id}", runs.get_fit, queries.OneFit, api.FitDetail),
    Route("/v1/fits/{fit_id}/posterior", posteriors.list_parameters, queries.PosteriorQuery, api.Parameter),
    Route("/v1/fits/{fit_id}/draws", posteriors.list_draws, queries.DrawQuery, api.ForecastDraw, api.ParameterDraw),
    *map(_analysis, ANALYSIS_TABLES),
)
