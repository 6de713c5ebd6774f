"""What the writer streams out, astropy and our own reader take back."""

import csv

import numpy as np
import pytest
from astropy.table import Table
from catalogue.samples import GAIA_ID
from hypothesis import given
from hypothesis import strategies as st

from hierwd_hpc.support.errors import HierwdError, InputError
from hierwd_hpc.tables.formats import read_columns
from hierwd_hpc.tables.writer import check_destination, write_table

COLUMNS = {
    "name": np.array([GAIA_ID, 'a, "b" <c> & d', "#3", "a longer name in the last block"], dtype=object),
    "age": np.array([0.1 + 0.2, np.nan, 1e-300, 13.8]),
    "teff": np.array([5000.5, 6000, np.nan, 7000], dtype=np.float32),
    "source_id": np.array([int(GAIA_ID), -1, 0, 7]),
    "pooled": np.array([True, False, True, False]),
}
UNITS = {"age": "Gyr", "teff": "K"}
FORMATS = {".csv": "ascii.csv", ".tsv": "ascii.tab", ".ecsv": "ascii.ecsv", ".fits": "fits"}
FORMATS |= {".parquet": "parquet", ".vot": "votable"}


def blocks(columns, size):
    rows = len(next(iter(columns.values())))
    return ({name: values[start : start + size] for name, values in columns.items()} for start in range(0, rows, size))


@pytest.mark.parametrize("suffix", FORMATS)
def test_astropy_reads_the_values_and_units(suffix, tmp_path):
    path = tmp_path / f"table{suffix}"
    write_table(path, blocks(COLUMNS, 3), units=UNITS, rows=4)
    table = Table.read(path, format=FORMATS[suffix])
    assert table.colnames == list(COLUMNS)
    assert list(table["name"]) == list(COLUMNS["name"])
    assert list(table["source_id"]) == list(COLUMNS["source_id"])
    assert [str(value) for value in table["pooled"]] == ["True", "False", "True", "False"]
    for name, unit in UNITS.items():
        np.testing.assert_array_equal(np.ma.filled(table[name], np.nan), COLUMNS[name])
        assert table[name].unit == (None if suffix in (".csv", ".tsv") else unit)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1", "'=1"])
def test_a_formula_stays_text_in_a_spreadsheet(name, tmp_path):
    path = tmp_path / "table.csv"
    write_table(path, [{"name": np.array([name, "-1.5"]), "feh": np.array([-1.5, 0])}], units={}, rows=2)
    with path.open(newline="") as file:
        assert list(csv.reader(file)) == [["name", "feh"], [f"'{name}", "-1.5"], ["-1.5", "0"]]
    assert read_columns(path)["name"][0] == name.strip()


NAMES = st.text("=+@#'\",;|<&é星 aZ1", max_size=8).map(lambda text: f"{text}x".strip())


@pytest.mark.parametrize("suffix", FORMATS)
@given(rows=st.lists(st.tuples(NAMES, st.floats(allow_infinity=False)), min_size=1, max_size=5), size=st.integers(1, 3))
def test_our_reader_takes_back_any_table(suffix, tmp_path_factory, rows, size):
    path = tmp_path_factory.getbasetemp() / f"written{suffix}"
    names, ages = zip(*rows, strict=True)
    columns = {"name": np.array(names, dtype=object), "age": np.array(ages), "row": np.arange(len(rows))}
    write_table(path, blocks(columns, size), units={}, rows=len(rows))
    back = read_columns(path)
    assert tuple(back["name"]) == names
    np.testing.assert_array_equal(back["age"].astype(float), ages)


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_failed_write_leaves_the_old_file_alone(suffix, tmp_path):
    path = tmp_path / f"table{suffix}"
    path.write_text("old")
    with pytest.raises(HierwdError, match="should have 5 rows, but 4 arrived"):
        write_table(path, blocks(COLUMNS, 2), units={}, rows=5)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_destinations_that_cannot_be_written(tmp_path):
    (tmp_path / "folder.csv").mkdir()
    for name, message in (("t.xlsx", "use one of .csv"), ("no/t.csv", "does not exist"), ("folder.csv", "is a folder")):
        with pytest.raises(InputError, match=message):
            check_destination(tmp_path / name)
    with pytest.raises(InputError, match="nothing to write"):
        write_table(tmp_path / "t.csv", [], units={}, rows=0)
