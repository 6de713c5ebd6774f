"""Tables whose columns have types: FITS, VOTable, Parquet, the journals' tables, and those in memory."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hierwd_hpc.support.errors import InputError
from hierwd_hpc.tables.table import BLOCK_ROWS, Block, Table, check_size, distinct


def memory_table(data: Any, source: str) -> Table:
    """From an astropy Table, a pandas DataFrame, an Arrow table, a structured array or a dict of arrays."""
    if isinstance(data, pa.Table):
        pairs = list(zip(data.column_names, data.columns, strict=True))
    elif hasattr(data, "colnames"):
        pairs = [(name, data[name]) for name in data.colnames]
    elif isinstance(data, np.ndarray) and data.dtype.names:
        pairs = [(name, data[name]) for name in data.dtype.names]
    elif hasattr(data, "items"):
        if any(getattr(getattr(data, "index", None), "names", ())):  # a DataFrame indexed by name
            data = data.reset_index(allow_duplicates=True)
        pairs = list(data.items())
    else:
        kind = type(data).__name__
        raise InputError(f"a catalogue is a path, an astropy Table, a DataFrame or a dict, not a {kind}")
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
            arrays = {name: _arrow(getattr(columns[name], "iloc", columns[name])[part]) for name in wanted}
            yield Block(min(BLOCK_ROWS, rows - start), arrays)

    units = {name: str(getattr(columns[name], "unit", None) or "") for name in names}
    title = str(getattr(data, "meta", "")) if hasattr(data, "colnames") else ""
    return Table(source=source, names=names, blocks=blocks, units=units, title=title, notes=_passed(lists))


def _length(values: Any) -> int:
    sized = hasattr(values, "__len__") and hasattr(values, "__getitem__") and getattr(values, "ndim", 1) > 0
    return len(values) if sized and not isinstance(values, str | bytes | Mapping) else -1


def _passed(lists: Sequence[str]) -> list[str]:
    return [f"Not read, as they hold several values a row: {', '.join(lists)}"] if lists else []


def _arrow(values: Any) -> pa.Array:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        column = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
        return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    if hasattr(values, "isna"):  # as objects, pandas' integers with gaps stay integers
        mask = np.asarray(values.isna())
        array = values.to_numpy(None if isinstance(values.dtype, np.dtype) else object)
    else:
        array = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
        mask = np.broadcast_to(getattr(values, "mask", False), array.shape)
    if array.dtype.kind in "biuf":
        wide = array.dtype.kind == "f" and array.dtype.itemsize not in (4, 8)
        return pa.array(array.astype(float if wide else array.dtype.newbyteorder("=")), mask=mask.copy())
    if array.dtype.kind == "S" and array.tobytes().isascii():
        return pa.array(array, mask=mask.copy()).cast(pa.string())
    cells = [None if gap else _text(cell) for cell, gap in zip(array.tolist(), mask.tolist(), strict=True)]
    return pa.array(cells, pa.string())


def _text(cell: Any) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def masked(table: Table) -> Table:
    """Astropy can save the gaps of a column x in another, x.mask, and leave any value at all beneath them."""
    masks = {name: f"{name}.mask" for name in table.names if f"{name}.mask" in table.names}

    def blocks(wanted: Sequence[str]) -> Iterator[Block]:
        gappy = [name for name in wanted if name in masks]
        for block in table.blocks([*wanted, *(masks[name] for name in gappy)]):
            columns = dict(block.columns)
            for name in gappy:
                columns[name] = pc.if_else(columns.pop(masks[name]).cast(pa.bool_()), None, columns[name])
            yield replace(block, columns=columns)

    return replace(table, names=[name for name in table.names if name not in masks.values()], blocks=blocks)


def parquet_table(path: Path, source: str, stack: ExitStack) -> Table:
    import pyarrow.parquet

    file = stack.enter_context(pyarrow.parquet.ParquetFile(path))
    check_size(source, rows=file.metadata.num_rows, columns=len(file.schema_arrow))
    fields = [field for field in file.schema_arrow if not pa.types.is_nested(field.type)]
    stored = dict(zip(distinct([field.name for field in fields]), fields, strict=True))

    def blocks(wanted: Sequence[str]) -> Iterator[Block]:
        for batch in file.iter_batches(BLOCK_ROWS, columns=[stored[name].name for name in wanted]):
            yield Block(batch.num_rows, {name: _arrow(batch[stored[name].name]) for name in wanted})

    units = {name: (field.metadata or {}).get(b"unit", b"").decode() for name, field in stored.items()}
    described = (file.schema_arrow.metadata or {}).get(b"table_meta_yaml", b"").decode()
    lists = [field.name for field in file.schema_arrow if pa.types.is_nested(field.type)]
    units |= described_units(described)
    return Table(source=source, names=list(stored), blocks=blocks, units=units, notes=_passed(lists))


def described_units(described: str) -> dict[str, str]:
    """The units in astropy's YAML description of a table, which ECSV and Parquet files carry."""
    if "unit" not in described:
        return {}
    import yaml

    try:
        columns = yaml.load(described, getattr(yaml, "CBaseLoader", yaml.BaseLoader))["datatype"]
        return {column["name"]: str(column.get("unit", "")) for column in columns}
    except (yaml.YAMLError, KeyError, TypeError):
        return {}


@contextmanager
def _lenient_fits() -> Iterator[None]:
    """Astropy warns of names such as BP-RP each time it cuts a table, and has its own error for a bad header."""
    from astropy.io.fits import VerifyError

    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except VerifyError as error:
        raise ValueError(str(error)) from error


@_lenient_fits()
def fits_table(path: Path, source: str, stack: ExitStack) -> Table:
    """The first table of a FITS file, mapped into memory so that unused columns cost nothing."""
    from astropy.io import fits

    file = stack.enter_context(fits.open(path, memmap=True, character_as_bytes=True))
    tables = [hdu for hdu in file if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
    if not tables:
        raise InputError(f"{source}: this FITS file holds no table; give a catalogue, not an image")
    hdu = tables[0]
    rows = hdu.header["NAXIS2"]
    check_size(source, rows=rows, columns=hdu.header["TFIELDS"])
    stored = dict(zip(distinct([name or "" for name in hdu.columns.names]), enumerate(hdu.columns), strict=True))
    first_row = hdu.data[:1]
    lists = [name for name, (n, _) in stored.items() if first_row.field(n).ndim > 1]
    names = [name for name in stored if name not in lists]

    def column(part: Any, name: str) -> pa.Array:
        position, described = stored[name]
        if isinstance(hdu, fits.TableHDU) and described.format.startswith("I"):  # astropy would make a blank 0
            return _arrow(np.asarray(part)[part.dtype.names[position]])
        values = np.asarray(part.field(position))
        has_gaps = values.dtype.kind in "iu" and isinstance(described.null, int)
        return _arrow(np.ma.masked_equal(values, described.null) if has_gaps else values)

    @_lenient_fits()
    def block(start: int, wanted: Sequence[str]) -> Block:
        part = hdu.data[start : start + BLOCK_ROWS]
        return Block(len(part), {name: column(part, name) for name in wanted})

    def blocks(wanted: Sequence[str]) -> Iterator[Block]:
        return (block(start, wanted) for start in range(0, rows, BLOCK_ROWS))

    units = {name: stored[name][1].unit or "" for name in names}
    notes = _passed(lists) + _first_of(len(tables))
    return Table(source=source, names=names, blocks=blocks, units=units, title=hdu.name, notes=notes)


def _first_of(tables: int) -> list[str]:
    return [f"The file holds {tables} tables; the first was read"] if tables > 1 else []


def votable(path: Path, source: str) -> Table:
    from astropy.io.votable import parse

    with path.open("rb") as file:
        # Astropy would follow a link to the rows, wherever it points.
        previous = b""
        while chunk := file.read(2**20):
            tags = (previous + chunk).replace(b"\0", b"").split(b"STREAM")[1:]
            if any(b"href" in tag.partition(b">")[0] for tag in tags):
                raise InputError(f"{source} only links to its rows; download the table with the data inside")
            previous = chunk[-4096:]
    with warnings.catch_warnings(action="ignore"):
        document = parse(str(path), verify="ignore")
        tables = list(document.iter_tables())
        if not tables:
            raise InputError(f"{source}: this VOTable holds no table; check that the query succeeded")
        table = memory_table(tables[0].to_table(use_names_over_ids=True), source)
    table.notes.extend(_first_of(len(tables)))
    if any(info.value == "OVERFLOW" for info in document.iter_info()):
        table.notes.append("The archive cut this result off at its row limit; query again with a higher one")
    return table


def fixed_width_table(text: str, source: str, kind: str) -> Table:
    """A journal's machine-readable table ("cds") or one of IRSA's ("ipac")."""
    from astropy.io import ascii

    with warnings.catch_warnings(action="ignore"):
        return memory_table(ascii.read(text.splitlines(), format=kind, guess=False), source)
