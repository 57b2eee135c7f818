"""DFO's and the Pacific Salmon Commission's layouts, on made-up files."""

import pytest

from runcast import RuncastError
from tests.pipelines.ingest.age_samples import DFO, DFO_FORECASTS, DFO_STOCKS, ENVIRONMENT, PSC

SIZES = "SELECT stock_id, return_year, run_size FROM returns ORDER BY ALL"


def test_dfo_table_gives_fish_and_each_stocks_own_total(ingest, rows):
    printed = ingest(DFO)
    assert "3 zeros (stock 7 in 2007-2008)" in printed
    assert rows(SIZES) == [("19", 2005, 90_000), ("19", 2006, 67_000), ("7", 2005, 1_500_000), ("7", 2006, 270_000)]
    first_broods = "SELECT stock_id, age, freshwater_age, fish FROM returns_by_age WHERE (stock_id, brood_year) IN "
    assert rows(f"{first_broods} (('7', 2000), ('19', 2001)) ORDER BY ALL") == [
        *(("19", 2, 1, 10), ("19", 3, 1, 30_000), ("19", 4, 1, 40_000), ("19", 5, 1, 0)),
        *(("7", 3, 2, 12), ("7", 4, 2, 179_413), ("7", 5, 2, 0)),
    ]
    broods = "SELECT effective_females, juveniles FROM broods WHERE brood_year IN (2000, 2004) ORDER BY brood_year"
    assert rows(broods) == [(10_851, 12_500_001), (50_000, None)]


def test_forecasts_and_the_stock_list_revise_no_returns(ingest, rows):
    ingest(DFO)
    before = rows(SIZES)
    printed = ingest({"a.csv": DFO_FORECASTS, "b.csv": DFO_STOCKS})
    assert rows(SIZES) == before
    assert "21 Misc(Creeks)" in printed
    assert "20 Pinks" in printed
    assert "Suspect" not in printed  # one age's forecast is not a jump from another's
    assert rows("SELECT stock_group, stock_id, name, species FROM stocks ORDER BY ALL") == [
        ("fraser-sockeye", "19", "Short River", "sockeye"),
        ("fraser-sockeye", "7", "Cold Lake", "sockeye"),
    ]
    assert rows("SELECT stock_id, age, median FROM forecasts_of_record WHERE return_year = 2006 ORDER BY ALL") == [
        *(("19", 3, 200), ("19", 4, 300), ("19", None, 500)),
        *(("7", 4, 990), ("7", 5, 10), ("7", None, 1000)),
    ]


def test_the_commissions_total_is_two_classes_unless_told_otherwise(ingest, rows):
    ingest(PSC, "--group", "g")
    assert rows(SIZES) == [("19", 2005, 90), ("7", 2005, 1040.5)]
    assert rows("SELECT * EXCLUDE stock_group FROM broods ORDER BY ALL") == [
        *(("19", 2001, 50, 20, 8000), ("19", 2002, 40, 10, None)),
        *(("7", 2000, 900, 400, 70_000), ("7", 2001, 800, 350, 60_000), ("7", 2005, 700, 300, None)),
    ]
    ingest(PSC, "--group", "g", "--total-ages", "4,5")
    assert rows(SIZES) == [("19", 2005, 90), ("7", 2005, 1058.5)]


def test_covariates_are_filed_when_they_happened_and_known_after_that(read):
    rows = read(ENVIRONMENT).rows("covariates", "year", "name", "month", "value", "known_from")
    assert [(*row[1:4], str(row[4])) for row in rows if row[0] == 2002] == [
        ("dfo_discharge_hope", 4, 1.5, "2002-05-01"),
        ("dfo_discharge_hope", 5, 4.25, "2002-06-01"),
        ("dfo_pdo_winter", None, -0.5, "2003-01-01"),
        ("dfo_peak_discharge_hope", None, 9.5, "2003-01-01"),
        ("dfo_pink", None, 300, "2004-01-01"),
        ("dfo_sst_goa_summer", None, 11.5, "2003-01-01"),
        ("dfo_sst_pine", 7, 10.5, "2002-08-01"),
    ]


def test_the_layouts_unit_is_applied_once(read):
    fish = ("returns_by_age", "fish")
    assert read(DFO, units="millions").rows(*fish) == read(DFO).rows(*fish)
    assert read("PopID,yr,rec4,rec5\n1,2000,9000,40\n", units="fish").rows(*fish) == [(40,), (9000,)]


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        ({"a.csv": DFO, "b.csv": DFO.replace(",1.5,", ",1.6,")}, {}, "two editions, load each by itself"),
        ("PopID,yr,rec4,rec5\n1,2000,9000,40\n", {}, "read in millions.*--units"),
        (PSC, {"units": "millions"}, "always counts single fish"),
        (PSC.replace("2000,2005,52", "2000,2004,52"), {}, "row 2, column age"),
        (ENVIRONMENT.replace("2001,2003", "2001,2001"), {}, "row 3, column Real_Year"),
    ],
)
def test_files_that_break_their_layouts_rules_are_refused(read, contents, options, message):
    with pytest.raises(RuncastError, match=message):
        read(contents, **options)
