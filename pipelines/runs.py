"""A run: cut the folds, fit the models, combine them, and commit the lot."""

from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import product
from secrets import token_hex
from typing import Any

from runcast.models.combiner import Combiner
from runcast.models.registry import Method
from runcast.pipelines.combining import inherit_doubt, member_years, plan_combiner
from runcast.pipelines.fitting import Fit, Fitter, Progress, digest
from runcast.pipelines.folds import GroupData
from runcast.pipelines.plan import RunRequest, check_covariates, choose_models, shortage
from runcast.pipelines.variants import all_models
from runcast.schemas.commit import FitStatus, Run, StoredFile
from runcast.schemas.errors import RuncastError
from runcast.schemas.results import FIT_NOTES, FITS, STORED_FORECASTS, WEIGHTS
from runcast.schemas.settings import Settings
from runcast.schemas.table import Table
from runcast.store.catalog import Catalog
from runcast.store.frames import from_rows, parquet
from runcast.store.scope import Scope
from runcast.store.store import Store

Place = tuple[str, int, int]  # model, return year, lag


@dataclass(frozen=True)
class Outcome:
    run_id: str
    status: FitStatus
    fits: int
    cached: int
    committed: bool  # False where `skip_repeat` found the same run already there


def _fit_id(group: str, fit: Fit) -> str:
    return digest(fit.record.result_id, group, fit.model.name, fit.year, fit.lag)[:16]


def _fit_all(
    fitter: Fitter, chosen: list[Method], models: dict[str, Method], folds: list[tuple[int, int]]
) -> list[Fit]:
    """The run's own fits. Members count among them, but not the earlier folds that only give weights."""
    keep_posterior = fitter.request.keep_posterior or fitter.request.kind == "forecast"
    fits: dict[Place, Fit] = {}

    def planned(name: str, year: int, lag: int) -> Fit:
        if (name, year, lag) not in fits:
            fits[name, year, lag] = fitter.plan(models[name], year, lag, keep_posterior and (year, lag) in folds)
        return fits[name, year, lag]

    waiting = []
    for model, (year, lag) in product(chosen, folds):
        if isinstance(model, Combiner):
            places = product(model.settings.members, member_years(model, fitter.data, year, lag))
            waiting.append((model, year, lag, [planned(name, each, lag) for name, each in places]))
        else:
            planned(model.name, year, lag)
    fitter.complete(list(fits.values()))
    combined = [plan_combiner(fitter, *each) for each in waiting]
    fitter.complete(combined)
    for fit, (*_, members) in zip(combined, waiting, strict=True):
        inherit_doubt(fit, members)

    everything = [*fits.values(), *combined]
    own = [fit for fit in everything if (fit.year, fit.lag) in folds]
    if all(fit.record.status == "skipped" for fit in own):
        reasons = "; ".join({fit.model.name: f"{fit.model.name}: {fit.record.reason}" for fit in own}.values())
        raise RuncastError(
            f"No model can forecast these years ({reasons}). Choose other years or models, or load more."
        )
    fitter.cache_skips(everything)
    return own


def _files(store: Store, run: Run, fits: list[Fit]) -> list[StoredFile]:
    rows: dict[Table, list[dict[str, Any]]] = {FITS: [], FIT_NOTES: [], STORED_FORECASTS: [], WEIGHTS: []}
    for fit in fits:
        record = fit.record
        key = {
            "run_id": run.run_id,
            "fit_id": _fit_id(run.stock_group, fit),
            "stock_group": run.stock_group,
            "model": fit.model.name,
            "return_year": fit.year,
            "lag": fit.lag,
            "result_id": record.result_id,
        }
        made = {"engine": fit.job.engine_version, "model_version": fit.job.model_version, "cached": fit.cached}
        ended = {"status": record.status, "reason": record.reason, "data_through": fit.cut.data_through}
        rows[FITS].append(key | made | ended | record.measures)
        rows[FIT_NOTES] += [key | dict(note) for note in (*fit.notes, *record.notes)]
        rows[WEIGHTS] += [key | dict(weight) for weight in record.weights]
        rows[STORED_FORECASTS] += [
            key | dict(each) | {"return_year": fit.year + each.horizon - 1} for each in record.forecasts
        ]
    own = [
        store.add_table(table.name, parquet(from_rows(table.columns, found)), len(found))
        for table, found in rows.items()
        if found
    ]
    return own + list({file.sha256: file for fit in fits for file in fit.record.files}.values())


def _repeated(store: Store, run: Run, fits: list[Fit]) -> str | None:
    """An earlier run of the same request whose fits are these, and whose forecasts still stand."""
    catalog = Catalog(store, Scope(group=run.stock_group))
    ours = {_fit_id(run.stock_group, fit) for fit in fits}
    # By their figures, since a backtest and a forecast of one fold give the same draws under two fit_ids.
    medians = {(fit.model.name, each.stock_id, each.median) for fit in fits for each in fit.record.forecasts}
    if run.as_of is None and not medians <= set(catalog.frame("SELECT model, stock_id, median FROM forecasts").rows()):
        return None
    same = {"run_kind", "stock_group", "as_of", "settings", "runcast_version"}
    for commit in reversed(catalog.commits):
        if isinstance(earlier := commit.change, Run) and earlier.model_dump(include=same) == run.model_dump(
            include=same
        ):
            theirs = catalog.column("SELECT fit_id FROM fits WHERE run_id = ?", [earlier.run_id])
            return earlier.run_id if set(theirs) == ours else None
    return None


def execute(store: Store, request: RunRequest, settings: Settings, progress: Progress | None = None) -> Outcome:
    store.refresh()
    catalog = Catalog(store, Scope(as_of=request.as_of))
    default_lag = catalog.group(request.group)["default_lag"] or 1
    lags = list(request.lags) or [default_lag]
    data = GroupData(catalog, request.group)
    models = all_models(request.config)
    chosen = choose_models(request.models, models, data, request.years)
    members = [models[name] for each in chosen if isinstance(each, Combiner) for name in each.settings.members]
    folds = list(dict.fromkeys(product(request.years, lags)))
    for model in (*chosen, *members):
        check_covariates(model, data)
    if any("returns" in model.tables for model in chosen):
        for year, lag in folds:
            if problem := shortage(data, year, lag):
                raise RuncastError(problem)

    with ExitStack() as stack:
        fits = _fit_all(Fitter(store, data, request, settings, progress, stack), chosen, models, folds)

    statuses = {fit.record.status for fit in fits}
    run = Run(
        run_id=f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{token_hex(3)}",
        run_kind=request.kind,
        stock_group=request.group,
        status="failed" if "failed" in statuses else "unconverged" if "unconverged" in statuses else "ok",
        store_version=catalog.version,
        as_of=request.as_of,
        settings={
            "years": list(request.years),
            "lags": lags,
            "seed": request.seed,
            "models": [model.name for model in chosen],
            "model_settings": {model.name: model.settings.model_dump(mode="json") for model in (*chosen, *members)},
        },
        runcast_version=version("runcast"),
    )
    earlier = _repeated(store, run, fits) if request.skip_repeat else None
    if earlier is None:
        store.commit(run, _files(store, run, fits))
    return Outcome(earlier or run.run_id, run.status, len(fits), sum(fit.cached for fit in fits), earlier is None)
