"""The cells of a column as numbers or as text, however the file spells them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hierwd_hpc.arrays import Booleans, Floats, Strings

NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
BLANKS = ("", "-", "--", "---", "...", "\u2026", "\u2013", "\u2014", "null", "none", "nan", "-nan", "+nan")
BLANKS += ("na", "n/a", "#n/a", "<na>", "\\n", "\\nodata", "?")
SPACES = " \t\r\n\u00a0\u2007\u2009\u202f\u200b\ufeff\x00"


def trimmed(column: pa.Array) -> pa.Array:
    """A column as text without surrounding spaces; "" where a cell is null."""
    return pc.utf8_trim(column.cast(pa.string()).fill_null(""), SPACES)


def is_blank(text: pa.Array) -> pa.Array:
    return pc.is_in(pc.utf8_lower(text), pa.array(BLANKS))


def texts(column: pa.Array) -> Strings:
    """The cells as text; "" for every mark of a missing value."""
    text = trimmed(column)
    text = pc.if_else(is_blank(text), "", text)
    text = pc.replace_substring_regex(text, r"^'('*[=+\-@\t\r])", r"\1")  # the guard against formulas
    return text.to_numpy(zero_copy_only=False)


def numbers(column: pa.Array, *, decimal_comma: bool = False) -> tuple[Floats, Booleans]:
    """The cells as numbers, NaN where there is none, and which of those cells hold something else."""
    try:
        values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False, writable=True)
        return values, np.zeros(len(values), dtype=bool)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        text = trimmed(column)
    blank = is_blank(text)
    text = pc.replace_substring_regex(text, "[\u2212\u2013]", "-")
    text = pc.replace_substring_regex(text, r"([\d.])[dD]([+-]\d+)$", r"\1e\2")  # Fortran
    if decimal_comma:
        text = pc.replace_substring(text, ",", ".")
    valid = pc.match_substring_regex(text, f"(?i){NUMBER}|^[+-]?inf(inity)?$")
    values = pc.if_else(valid, text, None).cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    return values, ~pc.or_(valid, blank).to_numpy(zero_copy_only=False)
