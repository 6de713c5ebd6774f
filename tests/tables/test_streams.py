"""Our readers of VOTable and FITS agree with astropy's, and printed tables give their numbers."""

import numpy as np
import openpyxl
import pytest
from astropy.io import fits, votable
from astropy.table import MaskedColumn, Table
from catalogue.samples import ASCII, CLEAN, account, assert_clean, read, refusal

from hierwd_hpc.catalogue.reader import read_catalogue
from hierwd_hpc.tables import votable_rows
from hierwd_hpc.tables.formats import read_columns

pytestmark = pytest.mark.filterwarnings("ignore::astropy.io.votable.exceptions.W03")  # of names like 2mass_j

GAPS = [False, True, False]
MIXED = {
    "long": [2**62 + 1, -1, 0],
    "short": MaskedColumn(np.array([1, 2, 3], np.int16), mask=GAPS),
    "vector": np.ones((3, 2)),
    "own_length": np.array(["a <b> & c", "", "longer text"], dtype=object),
    "single": np.array([0.5, np.nan, -2], np.float32),
    "flag": [True, False, True],
    "text": ["é", "", "three"],
    "double": MaskedColumn([0.1, 0.2, 1e-300], mask=GAPS),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("size", [11, 2**19])
@pytest.mark.parametrize("encoding", ["tabledata", "binary", "binary2"])
def test_votable(encoding, size, tmp_path, monkeypatch):
    monkeypatch.setattr(votable_rows, "FIRST_BYTES", size)
    monkeypatch.setattr(votable_rows, "BLOCK_BYTES", size)
    written = votable.from_table(Table(MIXED))
    written.get_first_table().get_field_by_id("short").values.null = -99  # BINARY has no other way to mark a gap
    written.to_xml(str(tmp_path / "t"), tabledata_format=encoding)
    ours, theirs = read_columns(tmp_path / "t"), Table.read(tmp_path / "t", format="votable")
    assert list(ours) == [name for name in MIXED if name != "vector"]
    for name, values in ours.items():
        if name == "flag":
            assert [str(value).lower() in ("true", "1", "1.0") for value in values] == MIXED["flag"]
        else:
            np.testing.assert_array_equal(
                values, np.ma.filled(theirs[name].astype(values.dtype), np.nan if values.dtype == float else 0), name
            )


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("<TD>H</TD>", "<TD><![CDATA[H]]></TD><!-- a remark -->"),
        lambda text: text.replace("<TR>", '<TR ID="a">').replace("<TD/>", "<TD />"),
        lambda text: text.replace("<", "<v:").replace("<v:/", "</v:").replace("<v:?", "<?").replace("<v:!", "<!"),
        lambda text: text.replace("utf-8", "utf-16").encode("utf-16"),
        lambda text: text.replace("utf-8", "ISO-8859-1").encode("latin-1"),
    ],
)
def test_a_votable_in_other_spellings(change, tmp_path):
    Table.read(CLEAN, format="ascii.csv").write(tmp_path / "t", format="votable")
    assert_clean(read(change((tmp_path / "t").read_text("utf-8"))))


def test_a_votable_row_with_a_cell_too_few(tmp_path):
    Table.read(ASCII, format="ascii.csv").write(tmp_path / "t", format="votable")
    assert "row 2: it has 7 cells under 8" in refusal((tmp_path / "t").read_text().replace("<TD>He</TD>", ""))


def test_fits_scales_and_nulls(tmp_path):
    columns = [
        fits.Column("unsigned", "I", bzero=2**15, array=np.array([1, 65535], np.uint16)),
        fits.Column("gappy", "J", null=-7, array=[-7, 3]),
        fits.Column("own_length", "PE()", array=[[1.0], [1.0, 2.0]]),
        fits.Column("scaled", "E", bscale=0.5, bzero=10, array=np.array([11.0, 12.5])),
        fits.Column("text", "3A", array=["a", "abc"]),
    ]
    fits.BinTableHDU.from_columns(columns).writeto(tmp_path / "t")
    found = read_columns(tmp_path / "t")
    np.testing.assert_equal(
        {name: values.tolist() for name, values in found.items()},
        {"unsigned": [1, 65535], "gappy": [np.nan, 3], "scaled": [11, 12.5], "text": ["a", "abc"]},
    )


LATEX = [
    r"""\begin{table}\caption{Fits, with errors}\begin{tabular}{l@{\,}ccc}\hline\hline
    Name & $T_{\rm eff}$ & $\log g$ & $\varpi$ \\  % the names
     & (K) & (cgs) & (mas) \\ \hline
    WD~1\tablefootmark{a} & $8000^{+60}_{-40}$ & 8.05(3) & $10.5\,\pm\,0.2$ \\[2pt]
    \multicolumn{4}{c}{Fainter stars} \\
    L\,2 & 9000 (50) & 7.90 $\pm$ 0.03$^{b}$ & \ldots \\ \hline \end{tabular}\end{table}""",
    r"""\begin{deluxetable*}{lccc}\tablecaption{Fits}\tablehead{
    \colhead{Name} & \colhead{$T_\mathrm{eff}$} &
    \colhead{log $g$} & \colhead{$\pi$} \\ \colhead{} & \colhead{(K)} & \colhead{} & \colhead{(mas)}}
    \startdata
    WD 1 & $8000\pm50$ & $8.05\pm0.03$ & $10.5\pm0.2$ \\ \cutinhead{Fainter stars}
    L 2\tablenotemark{a} & $9000\pm50$ & $7.90\pm0.03$ & \nodata
    \enddata\end{deluxetable*}""",
    "name;teff;logg;parallax\nWD 1;8000 +/- 50;8.05 \u00b1 0.03;10.5+-0.2\nL 2;9000 +/- 50;7.9 \u00b1 0.03;\n",
]


@pytest.mark.parametrize("text", LATEX)
def test_latex_and_errors_within_cells(text):
    stars = read(text).stars
    assert list(stars.name) == ["WD 1", "L 2"]
    np.testing.assert_array_equal(stars.spectrum[:, :4], [[8000, 50, 8.05, 0.03], [9000, 50, 7.9, 0.03]])
    np.testing.assert_array_equal([stars.parallax, stars.parallax_err], [[10.5, np.nan], [0.2, np.nan]])


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Table 1"])
    for line in CLEAN.splitlines():
        cells = line.split(",")
        book.active.append([cells[0], *(float(cell) if cell[-1:].isdigit() else cell or None for cell in cells[1:])])
    book.create_sheet().append(["notes"])
    book.save(tmp_path / "t.xlsx")
    assert_clean(catalogue := read_catalogue(tmp_path / "t.xlsx"))
    assert "holds 2 tables" in account(catalogue)


def test_a_dat_with_its_readme(tmp_path):
    rule = "-" * 80
    (tmp_path / "table1.dat").write_text("WD 1  15.100 0.020 0.0100 0.0001\nWD 22 16.200 0.030\n")
    (tmp_path / "ReadMe").write_text(
        f"J/X/1/2 White dwarfs\n{'=' * 80}\nByte-by-byte Description of file: table1.dat\n{rule}\n"
        f"   Bytes Format Units   Label     Explanations\n{rule}\n"
        "   1-  5  A5    ---     Name      Name\n   7- 12  F6.3  mag     Jmag      2MASS J magnitude\n"
        "  14- 18  F5.3  mag   e_Jmag      Its error\n  20- 25  F6.4  arcsec  Plx       ? Parallax\n"
        f"  27- 32  F6.4  arcsec e_Plx      ? Its error\n{rule}\n"
    )
    stars = read_catalogue(tmp_path / "table1.dat").stars
    assert (list(stars.name), stars.bands, stars.mag.tolist()) == (["WD 1", "WD 22"], ("2mass_j",), [[15.1], [16.2]])
    np.testing.assert_array_equal(stars.parallax, [10, np.nan])


def test_a_workbook_with_a_cover_sheet_and_short_rows(tmp_path):
    book = openpyxl.Workbook(write_only=True)  # which states no dimensions
    book.create_sheet("cover").append(["Exported", "today"])
    sheet = book.create_sheet("stars")
    for row in (["sdss_g", "sdss_g_err", "name"], [18, 0.1, "a"], [19, 0.1]):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    catalogue = read_catalogue(tmp_path / "t.xlsx")
    assert list(catalogue.stars.name) == ["a", "row 2"]
    assert "the largest, stars, was read" in account(catalogue)
