"""Answers about how well each model has done."""

import polars as pl

from runcast.schemas.errors import RuncastError
from runcast.services.api.filters import of_age, pick, where
from runcast.services.api.queries import OneFit, RankQuery, ScoreQuery
from runcast.services.api.reader import Reader
from runcast.services.api.runs import fit_row, fit_scope
from runcast.store.scope import Scope

SCORES = """
    SELECT * FROM scores JOIN internal.simulated USING (stock_group)
    ORDER BY stock_group, stock_id NULLS FIRST, lag, horizon, age NULLS FIRST, model, metric"""
RANKS = """
    SELECT * FROM model_ranks JOIN internal.simulated USING (stock_group)
    ORDER BY stock_group, stock_id, lag, horizon, age NULLS FIRST, rank"""


def _check_truth(reader: Reader, fit_id: str, group: str | None) -> None:
    scope = fit_scope(reader, OneFit(fit_id=fit_id))
    fit = fit_row(reader, scope)
    if group not in (None, fit["stock_group"]):
        raise RuncastError(f"Fit {fit_id} is of {fit['stock_group']}, so it cannot be the truth for {group}.")
    estimates = reader.table("SELECT name FROM parameters WHERE name = 'run_size' LIMIT 1", scope)
    if estimates.is_empty() or fit["data_through"] is None:
        raise RuncastError(f"Fit {fit_id} has no estimated run sizes. Take the fit_id of a `stipm` fit.")


def _scope(reader: Reader, query: RankQuery) -> Scope:
    if query.truth is not None:
        _check_truth(reader, query.truth, query.group)
    return Scope(
        run=query.run,
        published=query.published,
        group=query.group,
        models=tuple(sorted(query.among)),
        years=query.span(),
        shared=isinstance(query, ScoreQuery) and query.shared,
        truth=query.truth,
    )


def _picked(rows: pl.DataFrame, query: RankQuery) -> pl.DataFrame:
    return of_age(where(rows, stock_id=query.stock, model=query.model, lag=query.lag, horizon=query.horizon), query.age)


def list_model_ranks(reader: Reader, query: RankQuery) -> pl.DataFrame:
    """Each stock's models, ranked on four measures of their errors as in Xu et al. (2024)."""
    return _picked(reader.table(RANKS, _scope(reader, query)), query)


def list_scores(reader: Reader, query: ScoreQuery) -> pl.DataFrame:
    """Forecasts against the current returns, by stock and over all stocks."""
    scores = reader.table(SCORES, _scope(reader, query))
    if scores.is_empty():
        return scores
    metrics = pick("metric among these scores called", query.metric, set(scores["metric"].unique()))
    rows = where(_picked(scores, query), metric=metrics)
    return rows.filter(pl.col("stock_id").is_null()) if query.overall else rows
