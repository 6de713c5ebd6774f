"""Seeing what another node has written. NFS remembers for up to a minute that a file was not there, and its size."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_CACHE_SECONDS = 70.0


def refresh(*folders: Path) -> None:
    """Opening a folder makes NFS ask its server whether the folder has changed, unless it is mounted `nocto`."""
    for folder in folders:
        with suppress(OSError):
            os.scandir(folder).close()


def eventually(condition: Callable[[], bool], *folders: Path) -> bool:
    """Whether something in `folders` that should be so already is so, once any cache has had time to lapse."""
    deadline, pause = time.monotonic() + _CACHE_SECONDS, 0.0
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(pause)
        pause = min(2 * pause + 0.05, 5.0)
        refresh(*folders)
    return True
