"""Every format gives the same stars, whatever the file is called."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import threading
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from catalogue.samples import ASCII, CLEAN, GAIA_ID, account, assert_clean, magnitudes, read, refusal

from hierwd_hpc.catalogue.reader import read_catalogue
from hierwd_hpc.support.errors import InputError
from hierwd_hpc.tables import delimited, files, table, typed, votable_rows
from hierwd_hpc.tables import fits as our_fits
from hierwd_hpc.tables.formats import read_columns

pytestmark = pytest.mark.filterwarnings("ignore:.*generating an ID")

ASTROPY_FORMATS = {
    "ecsv": {"format": "ascii.ecsv"},
    "ecsv with commas": {"format": "ascii.ecsv", "delimiter": ","},
    "fits": {"format": "fits"},
    "votable": {"format": "votable"},
    "binary votable": {"format": "votable", "tabledata_format": "binary2"},
    "parquet": {"format": "parquet"},
    "mrt": {"format": "ascii.mrt"},
    "ipac": {"format": "ascii.ipac"},
}


def saved(stars, kind, folder):
    stars.write(folder / "saved", overwrite=True, **ASTROPY_FORMATS[kind])
    return (folder / "saved").read_bytes()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def stars():
    stars = Table.read(ASCII, format="ascii.csv")
    stars["atmosphere"] = stars["atmosphere"].filled("")
    return stars


@pytest.mark.parametrize("kind", ASTROPY_FORMATS)
def test_format_is_told_from_the_content(kind, stars, tmp_path):
    content = saved(stars, kind, tmp_path)
    assert_clean(read(content, file="download"))
    assert_clean(read(gzip.compress(content), file="download"))


@pytest.mark.parametrize("kind", ASTROPY_FORMATS)
def test_gaia_ids_stay_whole_beside_a_gap(kind, stars, tmp_path):
    del stars["name"]
    stars["source_id"] = MaskedColumn([int(GAIA_ID), 0, int(GAIA_ID) + 2], mask=[False, True, False])
    assert list(read(saved(stars, kind, tmp_path)).stars.name) == [GAIA_ID, "row 2", str(int(GAIA_ID) + 2)]


@pytest.mark.parametrize("kind", ["ascii.ecsv", "fits", "parquet"])
def test_a_value_under_a_saved_mask_is_missing(kind, stars, tmp_path):
    stars["parallax"] = MaskedColumn(stars["parallax"], mask=[False, True, False])
    stars["parallax"].info.serialize_method.update(ecsv="data_mask", fits="data_mask")
    stars.write(tmp_path / "saved", format=kind)
    assert b"parallax.mask" in (tmp_path / "saved").read_bytes()
    np.testing.assert_array_equal(read_catalogue(tmp_path / "saved").stars.parallax, [10.003, np.nan, 231.78])


def test_a_result_that_the_archive_cut_off_is_pointed_out(stars, tmp_path):
    status = b'<INFO name="QUERY_STATUS" value="OVERFLOW"/></RESOURCE>'
    assert "row limit" in account(read(saved(stars, "votable", tmp_path).replace(b"</RESOURCE>", status)))


@pytest.mark.parametrize("kind", ASTROPY_FORMATS)
def test_units_are_heeded(kind, stars, tmp_path):
    stars["parallax"].unit = stars["parallax_err"].unit = "arcsec"
    stars["parallax"] /= 1000
    np.testing.assert_allclose(read(saved(stars, kind, tmp_path)).stars.parallax, [10.003, -0.52, 231.78])
    stars["sdss_g"].unit = "mJy"
    assert read(saved(stars, kind, tmp_path)).stars.mag[0, 0] == pytest.approx(16.4 - 2.5 * np.log10(19.987), abs=1e-3)


@pytest.mark.parametrize("kind", ["fits", "votable", "binary votable", "parquet"])
def test_a_download_cut_short_is_refused(kind, stars, tmp_path):
    content = saved(stars[np.arange(300) % 3], kind, tmp_path)
    assert "fetch it again" in refusal(content[: len(content) * 3 // 4])


@pytest.mark.parametrize("kind", ["fits", "votable", "parquet"])
def test_columns_of_arrays_are_passed_over_aloud(kind, stars, tmp_path):
    stars["psfmag"] = np.ones((3, 5))
    catalogue = read(saved(stars, kind, tmp_path))
    assert_clean(catalogue)
    assert "several values a row: psfmag" in account(catalogue)


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped({"stars.csv": data, "__MACOSX/._stars.csv": b"\0"}),
}


@pytest.mark.parametrize("packer", PACKERS)
def test_compression(packer):
    content = PACKERS[packer](CLEAN.encode())
    catalogue = read(content)
    assert_clean(catalogue)
    assert catalogue.sha256 == hashlib.sha256(content).hexdigest()
    assert "stars.csv cannot be read" in refusal(content[:-30])


VIZIER = """\
#
#   VizieR Astronomical Server
#RESOURCE=yCat_1
#Name: J/X/1/2
#Title: White dwarfs in Gaia EDR3
#Column\tPlx\t(F8.4)\tParallax\t[ucd=pos.parallax]

WDJname\tPlx\te_Plx\tGmag\te_Gmag\tRPmag\te_RPmag
 \tmas\tmas\tmag\tmag\tmag\tmag
-------\t-------\t------\t------\t-----\t------\t-----
WDJ0001\t 10.003\t0.4240\t19.735\t0.005\t19.517\t0.080
WDJ0002\t -0.520\t0.5560\t20.090\t0.006\t      \t     \n
"""


@pytest.mark.parametrize("separator", "\t;|")
def test_vizier(separator):
    catalogue = read(VIZIER.replace("\t", separator))
    assert catalogue.stars.bands == ("gaia_g", "gaia_rp")
    np.testing.assert_array_equal(catalogue.stars.mag, [[19.735, 19.517], [20.09, np.nan]])
    np.testing.assert_array_equal(catalogue.stars.parallax, [10.003, -0.52])


@pytest.mark.filterwarnings("error")
def test_blanks_in_viziers_ascii_fits_are_missing_and_not_zero():
    columns = {"GaiaEDR3": ("I19", [int(GAIA_ID), 77777]), "Plx": ("F8.3", [10, 77.777]), "e_Plx": ("F6.3", [1, 1])}
    columns |= {"GMAG": ("F6.3", [12, 12]), "Gmag": ("F6.3", [17, 18]), "e_Gmag": ("F6.3", [0.1, 0.1])}
    columns |= {"BPxRP": ("F6.3", [0.5, 0.5])}
    hdu = fits.TableHDU.from_columns([fits.Column(name, form, array=data) for name, (form, data) in columns.items()])
    hdu.writeto(content := io.BytesIO())
    content = content.getvalue().replace(b"77777", b" " * 5).replace(b"77.777", b" " * 6).replace(b"BPxRP", b"(B-R)")
    stars = read(content).stars
    assert (list(stars.name), stars.mag.tolist()) == ([GAIA_ID, "row 2"], [[17], [18]])
    np.testing.assert_array_equal(stars.parallax, [10, np.nan])
    assert "cannot be read" in refusal(content.replace(b"'F8.3", b"'?8.3"))


def test_a_second_table_in_a_vizier_file_is_not_read_as_stars():
    assert "row 3" in refusal(VIZIER + "#Table\tsecond\nName\tTeff\n \tK\n----\t----\nWDJ0001\t9000\n")


PHOT = """\
id g r J sigg sigr sigJ mass1 massRatio stage CMprior useDBI
1 19.5 19.1 99.9 0.02 0.03 -9.9 1.0 0.0 31 0.9 1
2 19.6 19.2 18.0 0.02 -1.0 0.10 1.0 0.0 32 0.9 1
3 19.7 19.3 18.1 0.02 0.03 0.10 1.0 0.0 3 0.9 1
4 12.0 11.5 10.1 0.02 0.03 0.10 1.0 0.0 1 0.9 1
"""


def test_base9_phot():
    stars = read(PHOT, file="stars.phot", distmod=(4.0, 2.4)).stars
    assert stars.bands == ("sdss_g", "sdss_r", "2mass_j")
    np.testing.assert_array_equal(stars.mag[:3], [[19.5, 19.1, np.nan], [19.6, np.nan, 18.0], [19.7, 19.3, 18.1]])
    np.testing.assert_array_equal(stars.helium, [0, 1, np.nan, np.nan])
    np.testing.assert_array_equal(stars.distmod, 4.0)
    assert ["stage" in problem for problem in stars.problem] == [False, False, False, True]
    assert magnitudes(read(PHOT, griz="ps1", jhk="mko")).keys() == {"ps1_g", "ps1_r", "mko_j"}


def test_tables_in_memory(stars):
    pandas = pytest.importorskip("pandas")
    frame = pandas.read_csv(io.StringIO(ASCII))
    columns = {name: stars[name].tolist() for name in stars.colnames}
    for source in (stars, stars.as_array(), frame, frame.set_index("name"), columns, pa.table(columns)):
        assert_clean(read_catalogue(source))
    assert read_catalogue(columns).sha256 != read_catalogue(columns | {"parallax": [1, 2, 3]}).sha256
    with pytest.raises(InputError, match="column parallax: give it one value for each row"):
        read_catalogue(columns | {"parallax": [1.0]})
    with pytest.raises(InputError, match="not a int"):
        read_catalogue(3)


@pytest.mark.parametrize("kind", ["fits", "votable", "binary votable", "parquet"])
def test_rows_are_numbered_across_blocks(kind, stars, tmp_path, monkeypatch):
    for module, name in ((typed, "BLOCK_ROWS"), (our_fits, "BLOCK_ROWS"), (votable_rows, "FIRST_BYTES")):
        monkeypatch.setattr(module, name, 2)
    monkeypatch.setattr(votable_rows, "BLOCK_BYTES", 7)
    assert_clean(read(saved(stars, kind, tmp_path)))
    stars["sdss_g_err"][2] = 0
    assert "row 3, column sdss_g_err" in refusal(saved(stars, kind, tmp_path))


def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=(CLEAN.encode(),), daemon=True).start()
    assert_clean(read_catalogue(pipe))


def fits_image():
    content = io.BytesIO()
    fits.PrimaryHDU(np.zeros((2, 2))).writeto(content)
    return content.getvalue()


LINKED = (
    '<VOTABLE><RESOURCE><TABLE><DATA><BINARY><STREAM href="rows.bin"/></BINARY></DATA></TABLE></RESOURCE></VOTABLE>'
)
NOT_TABLES = {
    "is an office document": zipped({"content.xml": "", "mimetype": ""}),
    "holds 2 files": zipped({"a.csv": CLEAN, "b.csv": CLEAN}),
    "this FITS file holds no table": fits_image(),
    "this VOTable holds no table": '<VOTABLE version="1.4"><RESOURCE/></VOTABLE>',
    "only links to its rows": LINKED,
    "not in a known table format": "<!DOCTYPE html><html>Error 500</html>",
}


@pytest.mark.parametrize("message", NOT_TABLES)
def test_other_files(message):
    assert message in refusal(NOT_TABLES[message])


def test_paths_that_are_not_files(tmp_path):
    for path, message in ((tmp_path / "none.csv", "no such file"), (tmp_path, "is a folder"), ("file://x", "address")):
        with pytest.raises(InputError, match=message):
            read_catalogue(path)


@pytest.mark.parametrize("kind", ["ecsv", "fits", "votable", "parquet"])
def test_limits_on_rows_and_columns(kind, stars, tmp_path, monkeypatch):
    content = saved(stars.filled(-9999), kind, tmp_path)
    monkeypatch.setattr(table, "MAX_ROWS", 3)
    monkeypatch.setattr(table, "MAX_COLUMNS", 8)
    assert_clean(read(content))
    monkeypatch.setattr(table, "MAX_ROWS", 2)
    assert "more than 2 rows, the limit" in refusal(content)
    monkeypatch.setattr(table, "MAX_ROWS", 3)
    monkeypatch.setattr(table, "MAX_COLUMNS", 7)
    assert "has 8 columns and the limit is 7" in refusal(content)


def test_limits_on_bytes(monkeypatch):
    assert "has a line of over" in refusal("x" * (delimited.MAX_LINE + 1))
    monkeypatch.setattr(files, "MAX_UNPACKED", 2**20)
    assert "unpacks to over" in refusal(gzip.compress(b"\n" * 2**22))


def test_read_columns_gives_each_column_its_natural_type(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text(f"id,gappy_id,count,mass,kind\n{GAIA_ID},{GAIA_ID},3,0.6,DA\n1,,,1.0,\n")
    columns = read_columns(path)
    assert columns["id"].tolist() == [int(GAIA_ID), 1]
    assert columns["gappy_id"].tolist() == [GAIA_ID, ""]
    np.testing.assert_array_equal(columns["count"], [3, np.nan])
    assert columns["mass"].tolist() == [0.6, 1.0]
    assert columns["kind"].tolist() == ["DA", ""]
    path.write_text("id,mass\n1,0.6\n2\n3,0.7\n")
    with pytest.raises(InputError, match=r"row 2 \(line 3\): it has 1 cell under 2"):
        read_columns(path)
