"""Opening a file: unpacking it, and telling its format from its content rather than its name."""

import bz2
import gzip
import hashlib
import lzma
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from hierwd_hpc.support.errors import HierwdError, InputError
from hierwd_hpc.tables import cells, typed
from hierwd_hpc.tables.delimited import TextFile, delimited_table, detect_encoding
from hierwd_hpc.tables.table import Block, Table, check_size

MAX_UNPACKED = 32 * 2**30  # bytes
FORMATS = "CSV, TSV, ECSV, FITS, VOTable or Parquet"
_REFUSALS = (
    *(OSError, EOFError, ValueError, TypeError, LookupError, RuntimeError),
    *(pa.ArrowException, lzma.LZMAError, zlib.error, zipfile.BadZipFile),
)


@contextmanager
def open_file(source: str | os.PathLike[str], encoding: str | None) -> Iterator[tuple[Table, str]]:
    name = os.fspath(source)
    with ExitStack() as stack:
        with _reading(name):
            path = _regular_file(Path(name).expanduser(), name, stack)
            with path.open("rb") as file:
                checksum = hashlib.file_digest(file, "sha256").hexdigest()
            table = typed.masked(_table(_unpacked(path, name, stack), name, encoding, stack))

        def blocks(wanted: Sequence[str]) -> Iterator[Block]:
            rows = 0
            with _reading(name):
                for block in table.blocks(wanted):
                    rows += block.rows
                    check_size(name, rows=rows)
                    yield block

        yield replace(table, blocks=blocks), checksum


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """Turn the many ways in which libraries refuse a file into one line."""
    try:
        yield
    except HierwdError:
        raise
    except UnicodeError as error:
        encoding = getattr(error, "encoding", "the encoding given")
        raise InputError(f"{name} is not valid {encoding}; save it as UTF-8 or give --encoding") from error
    except PermissionError as error:
        raise InputError(f"{name}: permission denied; make the file readable") from error
    except _REFUSALS as error:
        reason = " ".join(str(error).split())[:150].rstrip(".")
        raise InputError(f"{name} cannot be read ({reason}); it may be cut short, so fetch it again") from error


def _regular_file(path: Path, name: str, stack: ExitStack) -> Path:
    if re.match(r"\w+://", name):
        raise InputError(f"{name} is an address, not a file; download it first")
    if not path.exists():
        raise InputError(f"{name}: no such file; check the path")
    if path.is_dir():
        raise InputError(f"{name} is a folder; give the table's file")
    if path.is_fifo():
        return _copy(stack.enter_context(path.open("rb")), name, stack)
    if not path.is_file():
        raise InputError(f"{name} is not a file; give the table's file")
    return path


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(2**16)


def _unpacked(path: Path, name: str, stack: ExitStack) -> Path:
    openers: dict[bytes, Callable[[Path], Any]] = {
        b"\x1f\x8b": gzip.open,
        b"BZh": bz2.open,
        b"\xfd7zXZ": lzma.open,
        b"\x28\xb5\x2f\xfd": lambda path: pa.input_stream(path, compression="zstd"),
        b"PK\x03\x04": lambda path: _only_member(stack.enter_context(zipfile.ZipFile(path)), name),
    }
    start = _start(path)
    for magic, opener in openers.items():
        if start.startswith(magic):
            return _copy(stack.enter_context(opener(path)), name, stack)
    return path


def _only_member(archive: zipfile.ZipFile, name: str) -> Any:
    members = [member for member in archive.namelist() if not re.search(r"/$|^__MACOSX/", member)]
    if {"[Content_Types].xml", "content.xml"} & set(members):
        raise InputError(f"{name} is a spreadsheet; save it as CSV, with Gaia ids formatted as text")
    if len(members) != 1:
        raise InputError(f"{name} holds {len(members)} files; unzip it and give the table")
    return archive.open(members[0])


def _copy(stream: Any, name: str, stack: ExitStack) -> Path:
    path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hierwd-"))) / "table"
    with path.open("wb", buffering=0) as file:
        while chunk := stream.read(2**20):
            if file.tell() > MAX_UNPACKED:
                raise InputError(f"{name} unpacks to over {MAX_UNPACKED >> 30} GiB, the limit; keep fewer columns")
            try:
                while chunk:
                    chunk = chunk[file.write(chunk) :]
            except OSError as error:
                raise HierwdError(f"{name}: no room to unpack it in {path.parents[1]}; set TMPDIR") from error
    return path


def _table(path: Path, name: str, encoding: str | None, stack: ExitStack) -> Table:
    start = _start(path)
    if start.startswith(b"SIMPLE  ="):
        return typed.fits_table(path, name, stack)
    if start.startswith(b"PAR1"):
        return typed.parquet_table(path, name, stack)
    text = TextFile(path, name, detect_encoding(start, encoding))
    opening = start.decode(text.encoding, "replace").lstrip(cells.SPACES)
    if opening.startswith("<") and "VOTABLE" in opening:
        return typed.votable(path, name)
    if re.match(r'(?i)<(\?xml|!doctype|html)|\{\s*"|\[\s*[{\[]', opening) or re.search("[\0-\x08]", opening):
        raise InputError(f"{name} is not in a known table format; save it as {FORMATS}")
    for kind, mark in (
        ("cds", r"(?mi)^ *Byte-by-byte Description"),
        ("ipac", r"(?m)^\| *(char|double|int|long) *\|"),
    ):
        if re.search(mark, opening):
            with text.open() as file:
                return typed.fixed_width_table(text.mended(file.read()), name, kind)
    return delimited_table(text)
