"""The views of loaded tables, against a plain account of which edition should win."""

import tempfile
from datetime import date
from pathlib import Path

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from runcast.schemas.commit import Load, Withdrawal
from runcast.schemas.inputs import IMPLIED, INPUT_TABLES, SOURCE_COLUMNS
from runcast.store.backend import Folder
from runcast.store.catalog import Catalog
from runcast.store.frames import conform, parquet
from runcast.store.scope import Scope
from runcast.store.store import Store


def add(store, table, rows, day=1, replace=False):
    frame = conform((*INPUT_TABLES[table].columns, *SOURCE_COLUMNS), pl.DataFrame(rows))
    load = Load(issued=date(2020, 1, day), stock_groups=[], sources=[], replace=replace)
    return store.commit(load, [store.add_table(table, parquet(frame), frame.height)]).version


keys = st.tuples(st.sampled_from("gh"), st.integers(2001, 2002))
editions = st.tuples(
    st.dictionaries(keys, st.none() | st.integers(1, 99), min_size=1), st.integers(1, 3), st.booleans(), st.booleans()
)


@settings(max_examples=15)
@given(st.lists(editions, min_size=1, max_size=4), st.integers(1, 3))
def test_the_newest_standing_value_wins(tmp_path_factory, loads, as_of):
    store = Store(Folder(Path(tempfile.mkdtemp(dir=tmp_path_factory.getbasetemp()))))
    for values, day, replace, withdrawn in loads:
        rows = [
            {"stock_group": g, "stock_id": "a", "return_year": year, "median": v} for (g, year), v in values.items()
        ]
        version = add(store, "forecasts_of_record", rows, day, replace)
        if withdrawn:
            store.commit(Withdrawal(load_version=version))

    expected = {}
    for values, day, replace, withdrawn in sorted(loads, key=lambda load: load[1]):  # a tie stays in load order
        if day <= as_of and not withdrawn:
            if replace:
                expected = {key: value for key, value in expected.items() if key[0] not in {g for g, _ in values}}
            expected |= {key: value or expected.get(key) for key, value in values.items()}
    found = Catalog(store, Scope(as_of=date(2020, 1, as_of))).frame("SELECT * FROM forecasts_of_record")
    assert {(group, year): value for group, _, year, _, value in found.rows()} == expected


def test_a_run_size_follows_a_revised_part(tmp_path):
    store, key = Store(Folder(tmp_path)), {"stock_group": "g", "stock_id": "a", "return_year": 2001}
    add(store, "stock_groups", [{"stock_group": "g"}])
    sizes = []
    for values in ({"escapement": 10}, {"harvest": 5}, {"run_size": 20}, {"harvest": 7}):
        add(store, "returns", [key | values])
        sizes += Catalog(store).column("SELECT run_size FROM returns")
    assert sizes == [None, 15, 20, 17]


def test_an_implied_setting_yields_to_a_given_one_of_any_date(tmp_path):
    store = Store(Folder(tmp_path))
    add(store, "stock_groups", [{"stock_group": "g", "first_year": 1990}])
    add(
        store,
        "stock_groups",
        [{"stock_group": "g", "first_year": 1998, "default_lag": 2, "source_file": IMPLIED}],
        2,
        True,
    )
    assert Catalog(store).frame("SELECT first_year, default_lag FROM stock_groups").rows() == [(1990, 2)]
