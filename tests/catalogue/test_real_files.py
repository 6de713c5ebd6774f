"""Real downloads, read with no options and compared with what Python's `csv` or astropy finds in them."""

import csv

import numpy as np
import pytest
from astropy.table import Table
from catalogue.samples import account

from hierwd_hpc.catalogue.options import ReadOptions
from hierwd_hpc.catalogue.reader import read_catalogue
from hierwd_hpc.support.errors import InputError
from hierwd_hpc.tables.formats import read_columns

GAIA = {f"gaia_{band}": f"phot_{band}_mean_mag" for band in ("g", "bp", "rp")}
FILES = {
    "gaiadr3_100pc_sdss_ps1.csv": {f"sdss_{band}": f"{band}_mag" for band in "ugriz"}
    | {f"ps1_{band}": f"{band}_mean_psf_mag" for band in "grizy"}
    | GAIA,
    "gaiadr3_archive_allcolumns.csv": GAIA,
    "hyades_dr2.csv": {band.replace("gaia", "gaia2"): column for band, column in GAIA.items()},
}


@pytest.fixture
def folder(shared):
    return shared / "catalogues"


def rows_of(path, separator=","):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter=separator))


def numbers(rows, column):
    return np.array([float(row[column] or "nan") for row in rows])


def assert_bands(catalogue, rows, columns):
    """Each magnitude is the file's, and the run says how many of each column it left out."""
    assert catalogue.stars.bands == tuple(columns)
    for mag, column in zip(catalogue.stars.mag.T, columns.values(), strict=True):
        stated, used = numbers(rows, column), ~np.isnan(mag)
        np.testing.assert_array_equal(mag[used], stated[used])
        counts = [int(part.split()[-1]) for part in account(catalogue).replace("\n", ",").split(f" in {column},")[:-1]]
        assert sum(counts) == (~np.isnan(stated) & ~used).sum()


@pytest.mark.parametrize("name", FILES)
def test_gaia_archive_queries(folder, name):
    catalogue, rows = read_catalogue(folder / name), rows_of(folder / name)
    assert_bands(catalogue, rows, FILES[name])
    assert list(catalogue.stars.name) == [row["source_id"] for row in rows]
    np.testing.assert_array_equal(catalogue.stars.parallax, numbers(rows, "parallax"))
    np.testing.assert_array_equal(catalogue.stars.parallax_err, numbers(rows, "parallax_error"))
    assert not any(catalogue.stars.problem)


def test_montreal_database(folder):
    catalogue, rows = read_catalogue(folder / "mwdd_40pc_full.csv"), rows_of(folder / "mwdd_40pc_full.csv", "|")
    columns = {"johnson_b": "B", "johnson_v": "V", "cousins_r": "R", "cousins_i": "I"}
    columns |= {f"sdss_{band}": f"s{band}" for band in "ugriz"} | {f"ps1_{band}": f"PS_{band}" for band in "grizy"}
    columns |= {"gaia_g": "G", "gaia_bp": "BP", "gaia_rp": "RP", "2mass_j": "J", "2mass_h": "H", "2mass_ks": "K"}
    assert_bands(catalogue, rows, columns)
    for atmosphere, helium in (("H", 0), ("He", 1)):
        assert set(catalogue.stars.helium[[row["comp"] == atmosphere for row in rows]]) == {helium}
    np.testing.assert_allclose(catalogue.stars.av, 3.1 * numbers(rows, "EBmV"))


def test_montreal_types_join_the_100_pc_sample(folder):
    types = {}
    for row in rows_of(folder / "mwdd_gaiaid_spectype.csv"):
        types.setdefault(row["gaiaedr3"], set()).update({row["spectype"]} - {""})
    path = folder / "gaiadr3_100pc_sdss_ps1.csv"
    options = ReadOptions(spectral_types=folder / "mwdd_gaiaid_spectype.csv", where="spectral_type == 'DA'")
    expected = [row["source_id"] for row in rows_of(path) if types.get(row["source_id"]) == {"DA"}]
    stars = read_catalogue(path, options).stars
    assert list(stars.name) == expected
    assert set(stars.helium) == {0}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", ["ecsv", "vot"])
def test_gaia_archive_formats(folder, suffix):
    path = folder / f"format_gaia_archive.{suffix}"
    stars, table = read_catalogue(path).stars, Table.read(path)
    table.rename_columns(table.colnames, [name.lower() for name in table.colnames])
    assert list(stars.name) == [str(source) for source in table["source_id"]]
    assert stars.bands == tuple(GAIA)
    np.testing.assert_allclose(stars.mag.T, [np.ma.filled(table[name], np.nan) for name in GAIA.values()], rtol=1e-7)


def test_base9_files(folder):
    with pytest.raises(InputError, match=r"no usable rows among 1,259.*not that of a white dwarf"):
        read_catalogue(folder / "base9_NGC_188.phot")
    chain = folder / "base9_NGC0104.v2.res"
    np.testing.assert_array_equal(np.column_stack(list(read_columns(chain).values())), np.loadtxt(chain, skiprows=1))
    with pytest.raises(InputError, match=r"BASE-9 chain.*hierwd pool"):
        read_catalogue(chain)


def test_base9_inputs_match_the_catalogue_they_came_from(shared):
    stars = read_catalogue(shared / "reference" / "group.csv").stars
    for row, name in enumerate(stars.name):
        star = read_catalogue(shared / "base9-runs" / f"{name}.phot").stars
        assert star.bands == stars.bands
        np.testing.assert_allclose([star.mag[0], star.mag_err[0]], [stars.mag[row], stars.mag_err[row]])
