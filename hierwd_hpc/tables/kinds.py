"""Whether a column of text is really one of numbers. An identifier never is, since it would lose digits."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hierwd_hpc.support.arrays import Strings

_KINDS = (int, float, str)  # each can hold the ones before it
# A leading zero, more digits than a float holds, or a name such as 1E0642.
_IDENTIFIER = r"^[+-]?(0\d+|\d{16,})$|^\d+E\d+$"
_NAME = re.compile(r"(?i)(.*[\W_])?(name|designation|type)")


def kinds_of(blocks: Iterable[Mapping[str, Strings]]) -> dict[str, type]:
    """int, float or str for each column, from all its blocks. Whole numbers with gaps are floats."""
    found: dict[str, type] = {}
    for block in blocks:
        for name, texts in block.items():
            so_far = found.setdefault(name, str if _NAME.fullmatch(name) else int)
            if so_far is not str:
                found[name] = max(so_far, _kind(texts), key=_KINDS.index)
    return found


def as_kind(texts: Strings, kind: type) -> np.ndarray:
    return texts if kind is str else _floats(pa.array(texts, pa.string())).astype(kind)


def _floats(text: pa.Array) -> np.ndarray:
    return pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64()).to_numpy(zero_copy_only=False)


def _kind(texts: Strings) -> type:
    text = pa.array(texts, pa.string())
    try:
        _floats(text[:64])  # a cast that fails is slow, so fail early
        values = _floats(text)
    except pa.ArrowInvalid:
        return str
    whole = text.filter(values == np.round(values))
    if pc.match_substring_regex(whole, _IDENTIFIER).true_count:
        return str
    return int if pc.match_substring_regex(whole, r"^[+-]?\d+$").true_count == len(text) else float
