"""Opening a table, in a file or in memory."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hierwd_hpc.tables import cells, memory
from hierwd_hpc.tables.table import Table


@contextmanager
def open_table(source: Any, *, encoding: str | None = None) -> Iterator[tuple[Table, str]]:
    """The table, and its SHA-256."""
    if isinstance(source, str | os.PathLike):
        from hierwd_hpc.tables.files import open_file

        with open_file(source, encoding) as opened:
            yield opened
    else:
        table = memory.memory_table(source, "the table")
        yield table, memory.checksum(table)


def read_columns(path: Any, *, encoding: str | None = None) -> dict[str, NDArray[Any]]:
    """Every column of a table in any format that catalogues come in.

    A column of whole numbers is int64, one of other numbers is float64 with NaN for an empty cell, and the
    rest are text (dtype object). Long identifiers with gaps stay text, since a float would round them.
    """
    with open_table(path, encoding=encoding) as (table, _):
        blocks = list(table.intact_blocks(table.names))
    parts = {name: [block.columns[name] for block in blocks] or [np.empty(0)] for name in table.names}
    return {name: _natural(columns, table.decimal_comma) for name, columns in parts.items()}


def _natural(parts: Sequence[cells.Column], decimal_comma: bool) -> NDArray[Any]:
    parsed = [cells.numbers(part, decimal_comma=decimal_comma) for part in parts]
    values, is_text = (np.concatenate(each) for each in zip(*parsed, strict=True))
    given = ~np.isnan(values)
    is_whole = given.any() and not cells.is_float(parts[0]) and (values[given] == values[given].round()).all()
    if not (is_text.any() or is_whole):
        return values
    texts = np.concatenate([cells.texts(part) for part in parts])
    if is_text.any():
        return texts
    if not all(re.fullmatch(r"-?\d+", text) for text in texts[given]):
        return values
    largest = np.abs(values[given]).max()
    if given.all() and largest < 2**63:
        return texts.astype(np.int64)
    return values if largest < 2**53 else texts
