"""WDFW's joined table, its late editions, its smolt tables and the treaty tables."""

from datetime import date

import pytest

from runcast import RuncastError
from tests.pipelines.ingest import samples
from tests.pipelines.ingest.test_saved_files import workbook

SMOLTS = "SELECT stock_id, ocean_entry_year, smolts FROM smolts ORDER BY ALL"
HEADER = "StockID,year,spwn,hvst,est_n_rel,est_n_rec,smolt\n"
# Stock 17 is a year late, with a revised and a new figure. Stock 35 is on time. Stock 69 is new.
LATE = HEADER + (
    "17,2016,2100,900,40123,1510,51000\n17,2017,2200,700,41234,1450,52000\n17,2018,2300,800,42345,1300,53500\n"
    "17,2019,NA,NA,NA,NA,54000\n35,2017,520,70,NA,NA,7300\n35,2018,530,80,NA,NA,7400\n69,2018,10,5,NA,NA,900\n"
)


def test_the_joined_table_fills_four_views_and_hides_the_half_size_years(ingest, rows):
    printed = ingest(samples.JOINED)
    assert "starts in 1998" in printed
    assert "stock 35 2016, escapement 0.01: less than one fish" in printed
    assert rows("FROM stock_groups") == [("wa-coho", 1998, 2, None, None)]
    columns = "stock_group, stock_id, name, species, longitude, latitude, habitat_km, tag_population"
    assert rows(f"SELECT {columns} FROM stocks ORDER BY 2")[0] == (
        "wa-coho",
        "17",
        "Alder Wild",
        "coho",
        -122.5,
        48.25,
        310.5,
        "Alder Crk H",
    )
    assert rows("SELECT * EXCLUDE stock_group FROM tag_survival ORDER BY ALL") == [
        ("17", 2015, 40123, 1500.5, "hatchery"),
        ("17", 2016, 41234, 1400, "hatchery"),
        ("35", 2015, 9876, 310, "wild"),
    ]
    assert rows("SELECT min(return_year), min(escapement), count(*) FROM returns") == [(2015, 0.01, 6)]


def test_a_chosen_first_year_outlasts_a_layouts_default(ingest, cli, rows):
    assert "1997, escapement 400.5: before 1998" in ingest(samples.JOINED, "--first-year", "1990")
    ingest(samples.JOINED.replace("2200", "2201"))
    assert rows("SELECT first_year FROM stock_groups") == [(1990,)]
    cli("withdraw", 1)
    assert rows("SELECT first_year, default_lag, count(*) FROM stock_groups, returns GROUP BY ALL") == [(1998, 2, 6)]


def test_late_rows_are_refused_and_then_shifted_or_skipped(ingest, cli, rows, stored):
    ingest(samples.JOINED, "--issued", "2020-01-01")
    before, smolts = stored(), rows(SMOLTS)
    refusal = ingest(LATE, status=2)
    assert all(words in refusal for words in ("a year late", "Row 2", "--late-rows shift", "--late-rows skip"))
    assert stored() == before

    ingest(LATE, "--late-rows", "skip")
    assert rows(SMOLTS) == smolts
    assert rows("SELECT run_size FROM returns WHERE return_year = 2018 AND stock_id = '17'") == [(3100,)]

    assert "left out 1 row whose year cannot be told: stock 69" in ingest(LATE, "--late-rows", "shift")
    assert [row[1:] for row in rows(SMOLTS)] == [
        *[(2015, 51000), (2016, 52000), (2017, 53500), (2018, 54000)],
        *[(2015, 7100), (2016, 7200), (2017, 7300), (2018, 7400)],
    ]
    assert rows("SELECT ocean_entry_year, recovered FROM tag_survival WHERE stock_id = '17' ORDER BY 1") == [
        (2015, 1510),
        (2016, 1450),
        (2017, 1300),
    ]
    assert rows(SMOLTS, as_of=date(2020, 1, 1)) == smolts


@pytest.mark.parametrize("flags", [("--late-rows", "shift"), ("--year-is", "return")])
def test_one_brood_given_again_by_its_return_year_stays_one_record(ingest, rows, flags):
    ingest(HEADER + "1,2017,9,9,2000,100,1000\n")
    update = HEADER + "1,2018,9,9,2000,100,1000\n"
    assert "a year late" in ingest(update, status=2)
    ingest(update, *flags)
    adults = "SELECT ocean_entry_year + 1, smolts * recovered / released FROM smolts NATURAL FULL JOIN tag_survival"
    assert rows(adults) == [(2018, 50)]


def test_rows_cannot_be_shifted_with_nothing_to_judge_them_by(ingest):
    assert "Load an earlier edition first" in ingest(LATE, "--late-rows", "shift", status=2)
    assert "may be a year late" in ingest(LATE, "--dry-run")


def test_a_last_year_with_one_stock_is_flagged_as_a_guess(read):
    text = HEADER + "".join(f"{stock},{year},50,5,,,\n" for stock, year in ((1, 2021), (3, 2021), (5, 2021), (5, 2022)))
    assert set(read(text).rows("reader_flags", "stock_id", "year", "flag")) == {("5", 2022, "placeholder")}


def test_smolts_wide_and_long(read):
    columns = ("stock_group", "stock_id", "ocean_entry_year", "smolts")
    long = [("wa-coho", "17", 2019, 410000.5), ("wa-coho", "35", 2020, 620000)]
    assert read(samples.SMOLTS_LONG).rows("smolts", *columns) == long
    wide = read(samples.SMOLTS_WIDE)
    assert wide.rows("smolts", *columns) == sorted([*long, ("wa-coho", "17", 2020, 395000)])
    assert "not read: Cedar" in wide.notes
    assert read(samples.SMOLTS_LONG, year_is="brood").rows("smolts", "ocean_entry_year") == [(2021,), (2022,)]


def test_a_workbook_of_editions_gives_its_newest_long_sheet(read):
    def long(last, smolts):
        return [["year", "StockID", "smolt"], *([year, 17, smolts] for year in range(2005, last + 1))]

    wide = [["OEY", "Skagit"], *([year, 300] for year in range(2005, 2021))]
    book = workbook(old=long(2019, 100), wide=wide, new=long(2020, 200))
    assert set(read(book).rows("smolts", "smolts")) == {(200,)}
    assert set(read(book, sheet="old").rows("smolts", "smolts")) == {(100,)}
    with pytest.raises(RuncastError, match="It has: old, wide, new"):
        read(book, sheet="newest")
    with pytest.raises(RuncastError, match="disagree"):  # a short sheet may be a correction
        read(workbook(all=long(2020, 200), corrections=long(2006, 150)))


def test_treaty_units_and_their_run_size_breakpoints(read):
    found = read({"a.csv": samples.PSC_UNITS, "b.csv": samples.PSC_MAP})
    assert found.rows("management_units", "unit", "stock_id") == [("North", "17"), ("North", "35"), ("South", "201")]
    assert found.rows("thresholds", "unit", "name", "threshold") == [
        ("North", "lower_breakpoint", 2500),
        ("North", "upper_breakpoint", 6000),
    ]
    assert "no name: units 7" in found.notes
    with pytest.raises(RuncastError, match=r"needs PSCStocks\.csv"):
        read(samples.PSC_MAP)


def test_pre_and_post_season_sizes_need_a_stock(read):
    with pytest.raises(RuncastError, match="--group and --stock"):
        read(samples.PRE_AND_POST)
    found = read(samples.PRE_AND_POST, group="units", stock="north")
    assert found.rows("returns", "stock_id", "return_year", "run_size") == [("north", 2010, 4800.25)]
    assert found.rows("forecasts_of_record", "return_year", "median") == [(2010, 5100.5), (2011, 6200)]
