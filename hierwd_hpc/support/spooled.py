"""Columns that wait in temporary files once they are long, so that memory does not grow with the stars."""

import weakref
from collections.abc import Iterator, Mapping, Sequence
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np

from hierwd_hpc.support.arrays import Floats

_IN_MEMORY = 2**22  # bytes of each column


class SpooledColumns(Mapping[str, Floats]):
    """Rows are added in pieces. A column is read back whole each time that it is asked for."""

    def __init__(self, names: Sequence[str]) -> None:
        self._files = {name: SpooledTemporaryFile(_IN_MEMORY) for name in names}  # noqa: SIM115
        for file in self._files.values():
            weakref.finalize(self, file.close)

    def extend(self, rows: Floats) -> None:
        """(row, column). Columns beyond the names are left out."""
        for file, column in zip(self._files.values(), rows.T, strict=False):
            file.write(column.astype(float).tobytes())

    def __getitem__(self, name: str) -> Floats:
        self._files[name].seek(0)
        return np.frombuffer(self._files[name].read())

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
