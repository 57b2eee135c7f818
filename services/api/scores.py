"""Answers about how well each model has done."""

import polars as pl

from runcast.schemas.errors import RuncastError
from runcast.services.api.filters import pick, where
from runcast.services.api.queries import OneFit, ScoreQuery
from runcast.services.api.reader import Reader
from runcast.services.api.runs import fit_row, fit_scope
from runcast.store.scope import Scope

SCORES = """
    SELECT * FROM scores JOIN internal.simulated USING (stock_group)
    ORDER BY stock_group, stock_id NULLS FIRST, lag, horizon, age NULLS FIRST, model, metric"""


def _check_truth(reader: Reader, fit_id: str, group: str | None) -> None:
    scope = fit_scope(reader, OneFit(fit_id=fit_id))
    if group not in (None, own := fit_row(reader, scope)["stock_group"]):
        raise RuncastError(f"Fit {fit_id} is of {own}, so it cannot be the truth for {group}.")
    if reader.table("SELECT name FROM parameters WHERE name = 'run_size' LIMIT 1", scope).is_empty():
        raise RuncastError(f"Fit {fit_id} has no estimated run sizes. Take the fit_id of a `stipm` fit.")


def list_scores(reader: Reader, query: ScoreQuery) -> pl.DataFrame:
    """Forecasts against the current returns, by stock and over all stocks."""
    if query.truth is not None:
        _check_truth(reader, query.truth, query.group)
    scope = Scope(
        run=query.run,
        published=query.published,
        group=query.group,
        models=tuple(sorted(query.among)),
        years=query.span(),
        shared=query.shared,
        truth=query.truth,
    )
    scores = reader.table(SCORES, scope)
    if scores.is_empty():
        return scores
    metrics = pick("metric among these scores called", query.metric, set(scores["metric"].unique()))
    rows = where(scores, stock_id=query.stock, model=query.model, lag=query.lag, metric=metrics)
    return rows.filter(pl.col("stock_id").is_null()) if query.overall else rows
