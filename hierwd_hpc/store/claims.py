"""One driver to a store. The claim is a file lock, which the system drops when its process dies."""

import errno
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import locket

from hierwd_hpc.errors import InputError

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
