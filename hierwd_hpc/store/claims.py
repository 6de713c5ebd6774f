"""One driver to a store. The claim is a file lock, which the system drops when its process dies."""

import errno
import glob
import logging
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import locket

from hierwd_hpc.support.errors import InputError

log = logging.getLogger(__name__)

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def lock_file(store: Path) -> Path:
    # Zarr warns of strange files in a group's folder, but not in an array's.
    return store / "progress" / "results" / "claim"


@contextmanager
def claim(store: Path) -> Iterator[None]:
    with ExitStack() as held:
        try:
            # The wait outlasts another process's `is_claimed`.
            held.enter_context(locket.lock_file(str(lock_file(store).resolve()), timeout=1))
        except locket.LockError:
            raise InputError(f"{store} is in use by another hierwd: wait for it, or stop it") from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise InputError(f"cannot write to {store} ({error.strerror}): work on a copy") from error
            log.warning("%s: this file system has no locks, so run only one hierwd on it at a time", store)
        yield


def is_claimed(store: Path) -> bool:
    try:
        with locket.lock_file(str(lock_file(store).resolve()), timeout=0):
            return False
    except locket.LockError:
        return True
    except OSError:
        return False


@contextmanager
def spare_beside(store: Path) -> Iterator[Path]:
    """A hidden name for a store on its way in or out. Whatever has that name afterwards is removed."""
    spare = store.with_name(f".{store.name}.{secrets.token_hex(4)}.tmp")
    try:
        yield spare
    finally:
        shutil.rmtree(spare, ignore_errors=True)


def remove_spares(store: Path) -> None:
    """Clear what killed drivers left beside a store. Only the holder of the claim may."""
    for spare in store.parent.glob(f".{glob.escape(store.name)}.{'[0-9a-f]' * 8}.tmp"):
        shutil.rmtree(spare, ignore_errors=True)
