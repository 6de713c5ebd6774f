"""The chunks of the arrays that are cut in blocks, read and written as whole files.

They are ordinary Zarr chunks, made by Zarr's own codecs. Its arrays cost a millisecond or two a call, which for a
block's twenty arrays would be a third of the time of fitting it.
"""

import json
import secrets
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numcodecs import Blosc, VLenUTF8

from hierwd_hpc.store.arrays import damaged

_SHUFFLES = ("noshuffle", "shuffle", "bitshuffle")


@dataclass(frozen=True)
class Chunked:
    """An array of `arrays.new_array` that has one chunk for each block along `axis`."""

    folder: Path
    axis: int
    shape: tuple[int, ...]
    chunk_shape: tuple[int, ...]
    dtype: np.dtype
    codec: Blosc

    @classmethod
    def open(cls, folder: Path, dim: str) -> "Chunked":
        try:
            about = json.loads((folder / "zarr.json").read_bytes())
            blosc = about["codecs"][-1]["configuration"]
            return cls(
                folder,
                about["dimension_names"].index(dim),
                tuple(about["shape"]),
                tuple(about["chunk_grid"]["configuration"]["chunk_shape"]),
                np.dtype(object) if about["data_type"] == "string" else np.dtype(about["data_type"]).newbyteorder("<"),
                Blosc(blosc["cname"], blosc["clevel"], _SHUFFLES.index(blosc["shuffle"])),
            )
        except (FileNotFoundError, ValueError, LookupError, TypeError) as error:
            raise damaged(folder / "zarr.json", "fit again with --overwrite") from error

    def file(self, block: int) -> Path:
        return self.folder / ".".join(["c", *(str(block * (axis == self.axis)) for axis in range(len(self.shape)))])

    def encode(self, values: np.ndarray, rows: int) -> bytes:
        """A block of fewer `rows` than a chunk is padded with the array's fill value."""
        whole = np.empty(self.chunk_shape, self.dtype)
        if rows < self.chunk_shape[self.axis]:
            whole[...] = {"O": "", "f": np.nan}.get(self.dtype.kind, 0)
        whole[self._first(rows)] = values
        return self.codec.encode(VLenUTF8().encode(whole) if self.dtype == object else whole)

    def decode(self, content: bytes, rows: int) -> np.ndarray:
        if self.dtype == object:
            whole = VLenUTF8().decode(self.codec.decode(content)).reshape(self.chunk_shape)
        else:
            self.codec.decode(content, whole := np.empty(self.chunk_shape, self.dtype))
        return np.ascontiguousarray(whole[self._first(rows)])

    def _first(self, rows: int) -> tuple[slice, ...]:
        return tuple(slice(rows if axis == self.axis else size) for axis, size in enumerate(self.shape))


def shorten(folder: Path, dim: str, length: int) -> None:
    """An array that has no chunk beyond its new length."""
    about = json.loads((folder / "zarr.json").read_bytes())
    about["shape"][about["dimension_names"].index(dim)] = length
    write_file(folder / "zarr.json", json.dumps(about, indent=2).encode())


def write_file(path: Path, content: bytes) -> None:
    """In one step, so that a reader, or a second writer, never meets half of it."""
    unfinished = path.with_name(f"{path.name}.{secrets.token_hex(8)}.partial")
    try:
        unfinished.write_bytes(content)
        unfinished.replace(path)
    except BaseException:
        unfinished.unlink(missing_ok=True)
        raise


def read_file(path: Path) -> bytes:
    """Empty if there is none."""
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b""


def stamp(content: bytes, salt: int) -> int:
    """A file's size and CRC-32 in one number."""
    return len(content) << 32 | zlib.crc32(content, salt) if content else -1
