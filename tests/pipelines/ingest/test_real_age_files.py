"""The published files by age, against figures that come from elsewhere."""

import polars as pl
import pytest

import runcast
from runcast import RuncastError
from runcast.pipelines.ingest.load import ingest
from runcast.pipelines.ingest.options import Options
from runcast.store.backend import Folder
from runcast.store.store import Store


@pytest.fixture
def load(reference, lake):
    return lambda *paths, **options: ingest(Store(Folder(lake)), [reference / p for p in paths], Options(**options))


def test_fraser_returns_are_those_that_the_record_was_judged_on(load, reference, rows):
    with pytest.raises(RuncastError, match="two editions"):
        load("sockeye/data")
    names = ("brood/Fraser_Sockeye_SR_Data_2023.csv", "brood/FC_StockInfo.csv", "covariates", "forecasts")
    report = load(*(f"sockeye/data/{name}" for name in names))
    assert len(report.not_read) == 3
    theirs = pl.read_csv(reference / "sockeye/data/forecasts/historical_fc.csv", columns=["retyr", "popID", "tot"])
    ours = runcast.sql("SELECT stock_id::BIGINT AS popID, return_year::BIGINT AS retyr, run_size FROM returns")
    both = ours.join(theirs, ["popID", "retyr"]).filter(pl.col("popID") <= 18, pl.col("retyr") <= 2017)
    assert both.height == 18 * 9 - 1  # Late Shuswap lacks an age in 2016
    differences = (both["run_size"] / both["tot"] - 1).abs()
    assert differences.median() < 1e-4
    assert differences.max() == pytest.approx(0.01, abs=1e-4)  # later revisions reach 1%
    assert rows("SELECT count(DISTINCT stock_id), max(return_year) FROM returns") == [(19, 2022)]
    assert rows("SELECT count(*) FROM covariates WHERE known_from > make_date(year + 2, 2, 1)") == [(0,)]


def test_dart_exports_equal_the_tables_derived_from_them(load, rows):
    report = load("smolt-to-adult/data", group="g")
    assert sorted(line.split()[0][:11] for line in report.not_read) == ["SOURCES.md", "paper_table", "scheuerell_"]
    ages = "SELECT brood_year, age, fish FROM returns_by_age WHERE stock_id LIKE '{}%' AND age < 6 ORDER BY ALL".format
    for place in ("bonneville", "lower_granite"):
        assert rows(ages(f"dart_{place}")) == rows(ages(f"derived_{place}")) != []
    table_1 = "SELECT {} FROM {} WHERE stock_id = 'paper_table1' AND {}".format
    assert rows(table_1("sum(fish)", "returns_by_age", "brood_year + freshwater_age = 2000")) == [(44_309,)]
    assert rows(table_1("run_size", "returns", "return_year = 2010")) == [(30_247,)]


def test_the_peers_files_have_predictors_for_the_year_after_their_last_return(load, rows):
    load("peers/data", group="summer", total_ages="4,5,6")
    load("peers/data/opi_coho.csv", group="opi", units="thousands")
    sql = """SELECT stock_group, max(r.return_year), max(p.return_year), count(DISTINCT predictor)
             FROM returns AS r JOIN predictors AS p USING (stock_group) GROUP BY 1 ORDER BY 1"""
    assert rows(sql) == [("opi", 2022, 2023, 11), ("summer", 2024, 2025, 9)]
