"""Commands that fit models."""

from pathlib import Path
from typing import Annotated, Any

import polars as pl
from cyclopts import Parameter
from pydantic import BaseModel, ValidationError

from runcast.pipelines.plan import RunRequest
from runcast.pipelines.recording import Outcome
from runcast.pipelines.runs import execute
from runcast.pipelines.variants import all_models
from runcast.schemas.errors import NotFoundError, RuncastError, explain
from runcast.schemas.settings import EngineName, Settings, read_settings
from runcast.services.cli.flags import AsOfFlag, FormatFlag, GroupFlag, StoreFlag, whole_numbers, words
from runcast.services.cli.output import print_table, tell
from runcast.services.cli.progress import ProgressBar
from runcast.services.cli.tables import show_forecasts, show_scores, warn_about_fits
from runcast.store.catalog import Catalog
from runcast.store.scope import Scope
from runcast.store.store import open_store

ModelsFlag = Annotated[
    str | None,
    Parameter(help="With commas between; sockeye is all of that study's. By default, all that suit the data."),
]
ConfigFlag = Annotated[Path | None, Parameter(help="A TOML file of variants.")]
SeedFlag = Annotated[int, Parameter(help="The same seed and data give the same draws.")]
WorkersFlag = Annotated[int | None, Parameter(help="The size of the local cluster. By default, one a core.")]
RefitFlag = Annotated[bool, Parameter(help="Ignore cached fits.")]
EngineFlag = Annotated[EngineName | None, Parameter(help="Defaults to RUNCAST_ENGINE, or else stanli.")]
SchedulerFlag = Annotated[str | None, Parameter(help="A Dask scheduler's address. Defaults to RUNCAST_SCHEDULER.")]


def make_run(settings: Settings, **asked: Any) -> tuple[Outcome, Catalog]:
    """Make a run, say how it went, and give the views of that run alone."""
    try:
        request = RunRequest(**asked)
    except ValidationError as error:
        raise RuncastError(explain(error)) from None
    store = open_store(settings)
    with ProgressBar() as progress:
        outcome = execute(store, request, settings, progress)
    catalog = Catalog(store, Scope(run=outcome.run_id))
    tell(f"Run {outcome.run_id}: {outcome.fits} fits, of which {outcome.cached} were cached.")
    warn_about_fits(catalog, notes=True)
    return outcome, catalog


def backtest(
    *,
    group: GroupFlag,
    years: Annotated[str, Parameter(help="Return years, such as 2009:2019.")],
    models: ModelsFlag = None,
    lags: Annotated[str | None, Parameter(help="Such as 1,2,3. By default, the group's own.")] = None,
    config: ConfigFlag = None,
    seed: SeedFlag = 0,
    workers: WorkersFlag = None,
    as_of: AsOfFlag = None,
    refit: RefitFlag = False,
    keep_posterior: Annotated[bool, Parameter(help="Keep draws of every parameter, as a forecast does.")] = False,
    format: FormatFlag = "table",
    engine: EngineFlag = None,
    scheduler: SchedulerFlag = None,
    store: StoreFlag = None,
) -> int:
    """Forecast past years from what was known before each, and score the forecasts."""
    outcome, catalog = make_run(
        read_settings(store=store, engine=engine, scheduler=scheduler),
        kind="backtest",
        group=group,
        years=whole_numbers(years, "--years"),
        lags=() if lags is None else whole_numbers(lags, "--lags"),
        models=words(models),
        config=config,
        seed=seed,
        workers=workers,
        as_of=as_of,
        refit=refit,
        keep_posterior=keep_posterior,
    )
    show_scores(catalog, None, format)
    return int(outcome.status == "failed")


def forecast(
    *,
    group: GroupFlag,
    year: Annotated[int, Parameter(help="The return year.")],
    models: ModelsFlag = None,
    lag: Annotated[
        int | None, Parameter(help="Years since the latest known return. By default, the group's own.")
    ] = None,
    config: ConfigFlag = None,
    seed: SeedFlag = 0,
    workers: WorkersFlag = None,
    as_of: AsOfFlag = None,
    refit: RefitFlag = False,
    format: FormatFlag = "table",
    engine: EngineFlag = None,
    scheduler: SchedulerFlag = None,
    store: StoreFlag = None,
) -> int:
    """Forecast one year, and keep the whole posterior."""
    outcome, catalog = make_run(
        read_settings(store=store, engine=engine, scheduler=scheduler),
        kind="forecast",
        group=group,
        years=[year],
        lags=() if lag is None else [lag],
        models=words(models),
        config=config,
        seed=seed,
        workers=workers,
        as_of=as_of,
        refit=refit,
    )
    show_forecasts(catalog, format)
    return int(outcome.status == "failed")


def _settings(settings: BaseModel, prefix: str = "") -> list[dict[str, str | None]]:
    rows = []
    for name, declared in type(settings).model_fields.items():
        if isinstance(value := getattr(settings, name), BaseModel):
            rows += _settings(value, f"{prefix}{name}.")
        else:
            shown = settings.model_dump_json(include={name}).partition(":")[2][:-1]
            rows.append({"setting": prefix + name, "description": declared.description, "value": shown})
    return rows


def models(name: str | None = None, /, *, config: ConfigFlag = None, format: FormatFlag = "table") -> None:
    """List the models, or with a name that model's settings."""
    known = all_models(config)
    if name is None:
        print_table(
            pl.DataFrame({"model": list(known), "description": [m.description for m in known.values()]}), format
        )
    elif name in known:
        print_table(pl.DataFrame(_settings(known[name].settings)), format)
    else:
        raise NotFoundError("model", name, known)
