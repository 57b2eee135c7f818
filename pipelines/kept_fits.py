"""Finding a `stipm` fit that kept its posterior, and reading it back with the data that it saw."""

from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from runcast.models.base import Tables
from runcast.models.goals.coast import coast_tables
from runcast.models.stipm.inputs import assemble
from runcast.models.stipm.model import STIPM
from runcast.models.stipm.settings import Settings
from runcast.pipelines.fitting import Fit
from runcast.pipelines.folds import GroupData, cut
from runcast.schemas.commit import Note, Run
from runcast.schemas.errors import RuncastError
from runcast.schemas.results import STORED_POSTERIOR
from runcast.store.catalog import Catalog
from runcast.store.scope import Scope
from runcast.store.store import Store

SIGN = "sigma_s"  # a setting that stipm and its variants have, and no other model


@dataclass(frozen=True)
class KeptFit:
    row: dict[str, Any]  # of `fits`, with its run's as_of and data_withdrawn
    settings: Settings
    tables: Tables
    notes: list[Note]

    def named(self) -> dict[str, Any]:
        """For the settings of a run that starts from it."""
        return {name: self.row[name] for name in ("run_id", "fit_id", "model", "return_year", "lag", "data_through")}

    def pass_on(self, fits: list[Fit]) -> None:
        """What is made from a fit shares its faults."""
        fits[0].notes += self.notes
        for fit in fits:
            if self.row["status"] != "ok" and fit.record.status == "ok":
                reason = f"the {self.row['model']} fit that it starts from did not converge ({self.row['reason']})"
                fit.record = fit.record.model_copy(update={"status": "unconverged", "reason": reason})


def _first_make_one(catalog: Catalog, group: str) -> str:
    [last] = catalog.column("SELECT max(return_year) FROM returns WHERE stock_group = ? AND escapement >= 0", [group])
    year = last + catalog.default_lag(group) if last else "YEAR"
    return f"Make one with `runcast forecast --group {group} --models stipm --year {year}`."


def _choose(catalog: Catalog, group: str, model: str | None, fit_id: str | None) -> tuple[dict[str, Any], Run, str]:
    """Its row, its run and the file of its draws. The latest return year comes first, and then the newest run."""
    found = []
    fits = catalog.frame("SELECT * FROM fits JOIN (SELECT run_id, as_of, data_withdrawn FROM runs) USING (run_id)")
    for commit in catalog.commits:
        if isinstance(run := commit.change, Run) and run.stock_group == group:
            stipms = [name for name, each in run.settings.get("model_settings", {}).items() if SIGN in each]
            kept = {file.result_id: file for file in commit.files if file.table == STORED_POSTERIOR.name}
            if stipms and kept:
                rows = fits.filter(
                    pl.col("model").is_in(stipms), pl.col("result_id").is_in(list(kept)), run_id=run.run_id
                )
                found += [(row, run, kept[row["result_id"]], commit.version) for row in rows.to_dicts()]
    wanted = [
        each
        for each in found
        if model in (None, each[0]["model"]) and (each[0]["fit_id"] == fit_id if fit_id else not each[1].as_of)
    ]
    if not wanted:
        which = f"fit {fit_id!r} of {model or 'stipm'}" if fit_id else f"fit of {model or 'stipm'}"
        others = ", ".join(
            dict.fromkeys(f"{row['fit_id']} ({row['model']}, {row['return_year']})" for row, *_ in found[-5:])
        )
        raise RuncastError(
            f"{group} has no {which} with a kept posterior. {_first_make_one(catalog, group)} A backtest keeps one "
            f"only with --keep-posterior.{f' Or give --fit, with one of: {others}.' if others else ''}"
        )
    row, run, file, _ = max(
        wanted, key=lambda each: (not each[0]["data_withdrawn"], each[0]["return_year"], each[3], -each[0]["lag"])
    )
    return row, run, str(catalog.store.table_path(file))


def kept_fit(store: Store, group: str, model: str | None = None, fit_id: str | None = None) -> KeptFit:
    store.refresh()
    catalog = Catalog(store, Scope(group=group))
    catalog.group(group)
    row, run, path = _choose(catalog, group, model, fit_id)
    settings = Settings.model_validate(run.settings["model_settings"][row["model"]])
    # Habitat and places may have been revised since, and the draws go only with those that the fit was given.
    then = GroupData(Catalog(store, Scope(version=run.store_version, as_of=run.as_of)), group)
    fold = cut(then, replace(STIPM, settings=settings), row["return_year"], row["lag"]).fold
    inputs = assemble(fold, settings)
    tables = coast_tables(pl.read_parquet(path, glob=False), inputs, fold.tables["stocks"], list(fold.covariates))

    notes = [
        Note(stock_id=stock_id, skipped=True, note=f"is not in the {row['model']} fit: {why}")
        for stock_id in GroupData(catalog, group).table("stocks")["stock_id"]
        if stock_id not in inputs.stock_ids
        for why in [inputs.skipped.get(stock_id, "had no data when that was made")]
    ]
    if row["data_withdrawn"]:
        remark = f"fit {row['fit_id']} was built on a load that has since been withdrawn. Forecast again"
        notes.append(Note(stock_id=None, skipped=False, note=remark))
    return KeptFit(row, settings, tables, notes)
