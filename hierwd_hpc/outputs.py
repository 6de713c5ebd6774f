"""Guarding the files that a user names as output."""

from pathlib import Path

from hierwd_hpc.errors import InputError

_END = 2**16  # bytes; a table's header is at its start or, in Parquet, at its end


def check_replaceable(path: Path, kind: str, mark: bytes, *, overwrite: bool) -> None:
    """An earlier output of this `kind`, known by its `mark`, may be replaced. Another file needs `overwrite`."""
    if overwrite or not path.is_file() or (size := path.stat().st_size) == 0:
        return
    with path.open("rb") as file:
        start = file.read(_END)
        file.seek(max(size - _END, 0))
        if mark not in start + file.read():
            raise InputError(f"{path} exists and is not {kind}: choose another name, or use --overwrite")
