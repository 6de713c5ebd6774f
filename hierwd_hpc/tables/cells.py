"""The cells of a column as numbers or as text, however the file spells them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hierwd_hpc.support.arrays import Booleans, Floats, Strings

NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
BLANKS = ["", "-", "--", "---", "...", "\u2026", "\u2013", "\u2014", "null", "none", "nan", "-nan", "+nan"]
BLANKS += ["na", "n/a", "#n/a", "<na>", "\\n", "\\nodata", "?"]
SPACES = " \t\r\n\u00a0\u2007\u2009\u202f\u200b\ufeff\x00"


def trimmed(column: pa.Array) -> pa.Array:
    """A column as text without surrounding spaces; "" where a cell is null."""
    return pc.utf8_trim(column.cast(pa.string()).fill_null(""), SPACES)


def is_blank(text: pa.Array) -> pa.Array:
    return pc.is_in(pc.ascii_lower(text), pa.array(BLANKS))


def texts(column: pa.Array) -> Strings:
    """The cells as text; "" for every mark of a missing value."""
    text = trimmed(column)
    if (blank := is_blank(text)).true_count:
        text = pc.if_else(blank, "", text)
    return text.to_numpy(zero_copy_only=False)


def unguarded(text: pa.Array) -> pa.Array:
    """Text without the marks that keep a spreadsheet from changing it, as in ="123" and '=1+1."""
    return pc.replace_substring_regex(text, r"""^="(\d+)"$|^'('*[=+\-@\t\r])""", r"\1\2")


def numbers(column: pa.Array, *, decimal_comma: bool = False) -> tuple[Floats, Booleans]:
    """The cells as numbers, NaN where there is none, and which of those cells hold something else."""
    if (values := _plain(column)) is not None:
        return values, np.zeros(len(column), dtype=bool)
    text = trimmed(column)
    blank = is_blank(text)
    pointed = pc.replace_substring(text, ",", ".") if decimal_comma else text
    if (values := _plain(pc.if_else(blank, None, pointed))) is not None:
        return values, np.zeros(len(column), dtype=bool)
    point, thousands = (",", ".") if decimal_comma else (".", ",")
    grouped = rf"^[+-]?\d{{1,3}}([{thousands}' \x{{a0}}\x{{202f}}]\d{{3}})+[{point}]\d+$"
    text = pc.replace_substring_regex(text, "[\u2212\u2013]", "-")
    ungrouped = pc.replace_substring_regex(text, f"[{thousands}' \u00a0\u202f]", "")
    text = pc.if_else(pc.match_substring_regex(text, grouped), ungrouped, text)
    text = pc.replace_substring_regex(text, r"([\d.])[dD]([+-]\d+)$", r"\1e\2")  # Fortran
    text = pc.replace_substring(text, point, ".")
    valid = pc.match_substring_regex(text, f"(?i){NUMBER}|^[+-]?inf(inity)?$")
    values = pc.if_else(valid, text, None).cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    return values, ~pc.or_(valid, blank).to_numpy(zero_copy_only=False)


def _plain(column: pa.Array) -> Floats | None:
    """The fast way, for a column that holds nothing but ordinary numbers."""
    try:
        column[:64].cast(pa.float64(), safe=False)  # a cast that fails is slow, so fail early
        return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False, writable=True)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def is_mark(values: Floats) -> Booleans:
    """Where a survey wrote nines (99, 99.999, -999, -9999...) or NumPy's fill value for "not measured"."""
    size = np.abs(values)
    marked = size >= 99
    large = size[marked]
    with np.errstate(invalid="ignore"):
        nines = 10 ** np.ceil(np.log10(large)) - large <= 1
    marked[marked] = (nines & (large < 1e10)) | np.isclose(large, 1e20)
    return marked
