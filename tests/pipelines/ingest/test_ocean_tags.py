"""The ocean model's inputs: the published layout, tidy tables, and the roll-up of RMIS's records."""

import pytest

from runcast import RuncastError

STRATUM = ("fishing_year", "season", "region", "gear")
REL = "ID,ocean.region,brood_year,release_year,N.released,n.month,ID_numb\nMill,URB,1980,1981,5000,9.5,7\n"
CATCH = "release,step,region,gear,season_row,catch,frac_sampled\n"
FISHERY = "fishing_year,season,region,gear,"
RECOVERY = "tag_code,run_year,recovery_date,fishery,recovery_location_code,sampling_site,estimated_number,tag_status\n"
COAST = {
    "regions.csv": "region,region_order\nSouth,1\nNorth,2\n",
    "gears.csv": 'gear,rmis_fisheries\ntroll,10\nsport,"40, 41"\n',
    "places.csv": "location_code,sampling_site,region\n5M 1,,South\n5M 2,,North\n5M,,South North\n5M,07,North\n",
    "releases.csv": "release_id,brood_year,tag_codes\nA,2001,050101 50102\n",
}


def grid(**values):
    """One winter, with these values by region number."""
    cells = ",".join(str(values.get(f"r{number}", 0)) for number in range(1, 18))
    return '"",' + ",".join(f'"loc.{number:02d}"' for number in range(1, 18)) + f'\n"1983.month.winter",{cells}\n'


def test_the_published_layout_takes_names_and_choices_from_its_preset(read):
    files = {
        "REL.csv": REL + "Mill,URB,1991,1992,6000,9,8\n",
        "seen.csv": CATCH + "7,8,10,rec,20,2.5,0.2\n7,8,1,rec,20,0,0.3\n7,8,1,hake_ashop,20,1,1\n8,1,1,rec,57,0,0.3\n",
        "K_rec.csv": grid(r1=40),
        "k_rec_puso.csv": grid(r10=50),
        "size_limit_rec.csv": grid(r1=0.2, r10=0.22),
        "missing.csv": "gear,season_row,season,region\nrec,20,1983.month.winter,17\n",
        "E_prop.csv": "ocean.region,age.2,age.3,age.4,age.5,age.6\nURB,0.1,0.2,0.4,0.25,0.05\n",
    }
    found = read(files)
    columns = ("stock_group", "release_id", "stock_id", "origin", "months_at_large", "released")
    assert found.rows("ocean_releases", *columns) == [("fall-chinook", "7", "URB", "UPCOL", 9.5, 5000)]
    assert found.rows("ocean_recoveries", *STRATUM, "recovered") == [
        (1983, "winter", "MONT", "sport", 0),
        (1983, "winter", "PUSO_out", "sport", 2.5),
    ]
    fisheries = found.tables["ocean_fisheries"]
    assert fisheries.drop_nulls("effort")["region", "fleet", "effort"].rows() == [
        ("MONT", "us_sport", 40),
        ("PUSO_out", "us_sport", 50),
    ]
    assert sorted(set(fisheries["size_limit_inches"].drop_nulls())) == [0, 20, 22]
    assert fisheries.filter("effort_unknown").select(STRATUM).rows() == [(1983, "winter", "NSEAK", "sport")]
    assert found.rows("ocean_return_ages", "age", "share")[2] == (4, 0.4)
    assert ("UPCOL", "WAC") in found.rows("ocean_entry_regions", "origin", "region")
    assert "1 row of hake_ashop" in found.notes
    assert "1 row of broods after 1990" in found.notes
    assert len(read(files, last_brood=1991).rows("ocean_recoveries", "release_id")) == 3


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("effort.csv", grid(r1=4), "Call it one of K_troll"),
        ("K_troll.csv", grid(r2=-4), "row 2, column loc.02"),
        ("K_troll.csv", grid().replace("month.winter", "Q4"), "not a season such as"),
        ("size_limit_rec.csv", grid(r1=26), "hundreds of inches"),
        ("a.csv", REL.replace("URB", "YUKON"), "'YUKON' has no origin"),
        ("a.csv", REL.replace("5000", "0"), "column N.released"),
        ("a.csv", CATCH + "7,8,18,rec,20,0,0.2\n", "18 is not the number of a region"),
        ("a.csv", CATCH + "7,7,1,rec,20,0,0.2\n", "cannot fall in that season_row"),
        ("a.csv", CATCH + "7,8,1,rec,20,0,20\n", "column frac_sampled"),
        ("a.csv", "location.name,location.number\nMONT,1\nCOR,6\n", "row 3: this layout numbers its regions"),
        ("a.csv", "time,age,month_leng,spawn_time\n1,3,3,0\n", "steps end after 2, 4, 7"),
        ("a.csv", FISHERY + "effort\n2001,monsoon,A,troll,5\n", "'monsoon' is none of spring"),
        ("a.csv", FISHERY + "sampled_fraction\n2001,fall,A,troll,20\n", "must be from 0, up to 1"),
        ("a.csv", FISHERY + "size_limit_inches\n2001,fall,A,troll,0.26\n", "too short for inches"),
        ("a.csv", FISHERY + "release_id,recovered\n2001,fall,A,troll,1,\n", "column recovered: the cell is blank"),
        ("a.csv", FISHERY + "release_id,recovered,unplaced\n2001,fall,A,troll,1,2,\n", "lacks the zeros"),
        ("a.csv", "release_id,tag_codes\nA,5.01E+04\n", "saved as a number"),
    ],
)
def test_a_bad_file_is_refused_by_row_and_column(read, name, content, words):
    with pytest.raises(RuncastError, match=words):
        read({name: content}, group="coast")


def test_tidy_files_may_each_give_a_part_of_a_fishery(ingest, rows):
    files = {
        "a.csv": FISHERY + "release_id,recovered,sampled_fraction\n2001,Autumn,A,troll,01,0,0.2\n",
        "b.csv": "Gear;Region;Season;Fishing year;Effort\ntroll;A;fall;2001;1.200,5\n",
        "c.csv": "origin,pool\nRiver,\n",
        "d.csv": "origin,region\nRiver,A\n",
    }
    assert "give --group" in ingest(files, status=2)
    ingest(files, "--group", "coast")
    assert rows("SELECT season, effort, sampled_fraction FROM ocean_fisheries") == [("fall", 1200.5, 0.2)]
    assert rows("SELECT release_id, recovered FROM ocean_recoveries") == [("01", 0)]
    assert rows("SELECT origin, pool, region FROM ocean_origins JOIN ocean_entry_regions USING (origin)") == [
        ("River", "River", "A")
    ]


def test_the_roll_up_places_each_tag_or_says_why_not(ingest, rows):
    tags = """\
050101,2004,20041101,10,5M 1,,1,1
050102,2005,20050331,10,5M 1,,2,1
050102,2005,200503,10,5M 1,,,1
050101,2005,20050401,41,5M,07,4,1
050101,2005,20050401,41,5M,08,8,1
050101,2005,20050401,10,5M 3,,16,1
050101,2005,2005,10,5M 2,,32,1
050101,2005,20050901,23,5M 2,,64,1
050101,2005,20050901,40,5F 2,,128,1
050101,2003,20030331,10,5M 2,,256,1
050101,2007,20071101,10,5M 2,,256,1
050101,2005,20050601,10,5M 2,,1000,7
060101,2005,20050801,10,5M 2,,3,1
"""
    ingest(COAST, "--group", "coast")
    printed = ingest(RECOVERY + tags)
    assert rows("SELECT * EXCLUDE (stock_group, unplaced) FROM ocean_rollup WHERE unplaced IS NULL ORDER BY ALL") == [
        ("060101", 2005, "fall", "North", "troll", 3, 1, 0),
        ("A", 2004, "winter", "South", "troll", 3, 3, 1),
        ("A", 2005, "spring", "North", "sport", 4, 1, 0),
    ]
    assert dict(rows("SELECT unplaced, sum(recovered) FROM ocean_rollup WHERE unplaced > '' GROUP BY 1")) == {
        "not one region": 8,
        "location not listed": 16,
        "no month": 32,
        "other fishery": 64,
        "fresh water": 128,
        "too young or old": 512,
    }
    assert "places 5 read tags for coast, standing for 10 fish; 1 are not estimated" in printed
    assert "1 tag (8 fish) at locations whose region is not in ocean_regions: South North." in printed
    assert "ocean_locations lacks: 5M 3." in printed
    assert "places 6 read tags" in ingest("location_code,region\n5M 3,North\n", "--group", "coast")


@pytest.mark.parametrize("clash", ["release_id,tag_codes\nB,050102\n", "gear,rmis_fisheries\nnet,41\n"])
def test_no_fish_can_be_rolled_up_twice(ingest, clash):
    ingest(COAST, "--group", "coast")
    assert "counted twice" in ingest(clash, "--group", "coast", status=2)


def test_the_published_look_up_places_nothing_by_a_code_with_two_regions(read):
    found = read("location_code,Rec.area.Sullaway.Shelton.two.Oregon\n1M,PUSO.IN\n1M,PUSO.IN\n2M,SFB\n2M,MEN\n3M,NA\n")
    assert found.rows("ocean_locations", "location_code", "region") == [("1M", "PUSO"), ("2M", "MEN SFB")]
    assert "more than one region, so place nothing: 2M" in found.notes


def test_the_real_inputs_load_as_they_stand(cli, rows, reference):
    cli("ingest", reference / "chinook-ocean" / "data" / "inputs")
    assert rows("SELECT count(*), sum(released), count(DISTINCT origin) FROM ocean_releases") == [(520, 103875059, 12)]
    totals = "SELECT count(*), count(*) FILTER (recovered > 0), round(sum(recovered), 2) FROM ocean_recoveries"
    assert rows(totals) == [(264446, 20335, 584283.48)]
