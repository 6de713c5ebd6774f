"""Guarding the files that a user names as output."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hierwd_hpc.support.errors import InputError

_END = 2**16  # bytes; a table's header is at its start or, in Parquet, at its end


def free_bytes(path: Path) -> int:
    """On the disk where `path` is or would be. A place where nothing can be written is refused."""
    folder = next(each for each in (path.absolute(), *path.absolute().parents) if each.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{path}: cannot write in {folder}; choose another place")
    return shutil.disk_usage(folder).free


def check_replaceable(path: Path, kind: str, mark: bytes, *, overwrite: bool) -> None:
    """An earlier output of this `kind`, known by its `mark`, may be replaced. Another file needs `overwrite`."""
    if overwrite or not path.is_file() or (size := path.stat().st_size) == 0:
        return
    with path.open("rb") as file:
        start = file.read(_END)
        file.seek(max(size - _END, 0))
        if mark not in start + file.read():
            raise InputError(f"{path} exists and is not {kind}: choose another name, or use --overwrite")


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A file to write, which then replaces `path`. An interruption leaves the old file, never half of the new."""
    unfinished = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        yield unfinished
        unfinished.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, str(unfinished)):
            error.filename = str(path)
        raise
    finally:
        unfinished.unlink(missing_ok=True)
