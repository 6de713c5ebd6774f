"""Tables whose columns have types: FITS, VOTable, Parquet, and the journals' tables."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hierwd_hpc.support.errors import InputError
from hierwd_hpc.tables import cells
from hierwd_hpc.tables.memory import as_column, memory_table
from hierwd_hpc.tables.table import BLOCK_ROWS, Block, Table, check_size, distinct, passed_over


def masked(table: Table) -> Table:
    """Astropy can save the gaps of a column x in another, x.mask, and leave any value at all beneath them."""
    masks = {name: f"{name}.mask" for name in table.names if f"{name}.mask" in table.names}

    def blocks(wanted: Sequence[str]) -> Iterator[Block]:
        gappy = [name for name in wanted if name in masks]
        for block in table.blocks([*wanted, *(masks[name] for name in gappy)]):
            columns = dict(block.columns)
            for name in gappy:
                gaps = np.isin(cells.texts(columns.pop(masks[name])), ("True", "true", "1"))
                column = columns[name]
                is_arrow = isinstance(column, pa.Array)
                columns[name] = (
                    pc.if_else(gaps, None, column) if is_arrow else as_column(np.ma.array(column, mask=gaps))
                )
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
            yield Block(batch.num_rows, {name: as_column(batch[stored[name].name]) for name in wanted})

    units = {name: (field.metadata or {}).get(b"unit", b"").decode() for name, field in stored.items()}
    described = (file.schema_arrow.metadata or {}).get(b"table_meta_yaml", b"").decode()
    lists = [field.name for field in file.schema_arrow if pa.types.is_nested(field.type)]
    units |= described_units(described)
    return Table(source=source, names=list(stored), blocks=blocks, units=units, notes=passed_over(lists))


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
            return as_column(np.asarray(part)[part.dtype.names[position]])
        values = np.asarray(part.field(position))
        has_gaps = values.dtype.kind in "iu" and isinstance(described.null, int)
        return as_column(np.ma.masked_equal(values, described.null) if has_gaps else values)

    @_lenient_fits()
    def block(start: int, wanted: Sequence[str]) -> Block:
        part = hdu.data[start : start + BLOCK_ROWS]
        return Block(len(part), {name: column(part, name) for name in wanted})

    def blocks(wanted: Sequence[str]) -> Iterator[Block]:
        return (block(start, wanted) for start in range(0, rows, BLOCK_ROWS))

    units = {name: stored[name][1].unit or "" for name in names}
    notes = passed_over(lists) + _first_of(len(tables))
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
