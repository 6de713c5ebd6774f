"""Tables that are already in memory."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hierwd_hpc.support.errors import InputError
from hierwd_hpc.tables import cells
from hierwd_hpc.tables.table import BLOCK_ROWS, Block, Table, check_size, distinct, passed_over


def memory_table(data: Any, source: str) -> Table:
    """From an astropy or Arrow table, a DataFrame, a structured array, a dict of columns or a list of rows."""
    pairs = _columns(data)
    columns = dict(zip(distinct([str(name) for name, _ in pairs]), (data for _, data in pairs), strict=True))
    lengths = {name: _length(values) for name, values in columns.items()}
    rows = max(lengths.values(), default=0)
    check_size(source, rows=rows, columns=len(columns))
    for name, length in lengths.items():
        if length != rows or length < 0:
            raise InputError(f"{source}, column {name}: give it one value for each row, as the others have")
    lists = [name for name, values in columns.items() if getattr(values, "ndim", 1) > 1]
    names = [name for name in columns if name not in lists]

    def blocks(wanted: Sequence[str]) -> Iterator[Block]:
        for start in range(0, rows, BLOCK_ROWS):
            part = slice(start, start + BLOCK_ROWS)
            arrays = {name: as_column(getattr(columns[name], "iloc", columns[name])[part]) for name in wanted}
            yield Block(min(BLOCK_ROWS, rows - start), arrays)

    infos = {name: getattr(columns[name], "info", None) for name in names if hasattr(data, "colnames")}
    return Table(
        source=source,
        names=names,
        blocks=blocks,
        units={name: str(getattr(columns[name], "unit", None) or "") for name in names},
        descriptions={name: getattr(info, "description", None) or "" for name, info in infos.items()},
        title=str(getattr(data, "meta", "")) if hasattr(data, "colnames") else "",
        notes=passed_over(lists),
    )


def _columns(data: Any) -> list[tuple[Any, Any]]:
    if hasattr(data, "column_names"):
        return list(zip(data.column_names, data.columns, strict=True))
    if hasattr(data, "colnames"):
        return [(name, data[name]) for name in data.colnames]
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(name, data[name]) for name in data.dtype.names]
    if hasattr(data, "items"):
        if any(getattr(getattr(data, "index", None), "names", ())):  # a DataFrame indexed by name
            data = data.reset_index(allow_duplicates=True)
        return list(data.items())
    if isinstance(data, list | tuple) and data and all(isinstance(row, Mapping) for row in data):
        names = dict.fromkeys(name for row in data for name in row)
        return [(name, [row.get(name) for row in data]) for name in names]
    raise InputError(
        "a catalogue is a path, an astropy Table, a DataFrame, a dict of columns or a list with a dict for each "
        f"star, not {'this' if isinstance(data, list | tuple) else 'a'} {type(data).__name__}"
    )


def _length(values: Any) -> int:
    sized = hasattr(values, "__len__") and hasattr(values, "__getitem__") and getattr(values, "ndim", 1) > 0
    return len(values) if sized and not isinstance(values, str | bytes | Mapping) else -1


def as_column(values: Any) -> cells.Column:
    if hasattr(values, "null_count"):  # Arrow's
        column = values.combine_chunks() if hasattr(values, "chunks") else values
        return column.dictionary_decode() if hasattr(column, "dictionary_decode") else column
    if hasattr(values, "isna"):  # as objects, pandas' integers with gaps stay integers
        mask = np.asarray(values.isna())
        array = values.to_numpy(None if isinstance(values.dtype, np.dtype) else object)
    else:
        array = np.asarray(values) if hasattr(values, "dtype") else np.fromiter(values, object)
        mask = np.broadcast_to(getattr(values, "mask", False), array.shape)
    if array.dtype.kind == "f":
        return np.where(mask, np.nan, array).astype(np.float32 if array.itemsize == 4 else float)
    if mask.any():
        array = cells.texts(array) if array.dtype.kind == "b" else array.astype(object)
        array[mask] = None
    return array


def checksum(table: Table) -> str:
    """Of the names and cells of a table that has no file."""
    digest = hashlib.sha256(repr([(name, table.units.get(name)) for name in table.names]).encode())
    for block in table.blocks(table.names):
        for column in block.columns.values():
            if cells.is_float(column):
                digest.update(cells.numbers(column)[0].tobytes())
            else:
                digest.update("\0".join(cells.texts(column)).encode())
    return digest.hexdigest()
