"""The errors that the package raises on purpose. Each message is one line that says what to do next."""

import difflib
import errno
import math
from collections.abc import Iterable
from numbers import Integral, Real

_NO_ROOM = {errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)}


class HierwdError(Exception):
    """The work could not be done. The command exits with status 1."""


class InputError(HierwdError, ValueError):
    """A file, an option or an argument is wrong. The command exits with status 2."""


class DiskFull(HierwdError):
    """Its arguments are the system's words and, if it is known, the path."""

    def __str__(self) -> str:
        reason, path = self.args
        where = f" while writing {path}" if path else ""
        return f"the disk or the quota is full ({reason}){where}. Finished work is kept: make room and run again"


def full_disk(error: BaseException | None) -> DiskFull | None:
    """What to tell the user, if `error` comes of a write that found no room."""
    while error is not None:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            return DiskFull(error.strerror, error.filename)
        error = error.__cause__
    return None


def unknown(kind: str, name: str, choices: Iterable[str], *, listed: str = "") -> InputError:
    """The error for a name that is not among `choices`, with the nearest one if it looks like a typo.

    Where they are too many to name, `listed` stands for them.
    """
    known = list(choices)
    nearest = difflib.get_close_matches(str(name), known, n=1, cutoff=0.7)
    hint = f"did you mean {nearest[0]!r}? Choose" if nearest else "choose"
    return InputError(f"unknown {kind} {name!r}: {hint} from {listed or ', '.join(known)}")


def whole_number(what: str, value: object, low: float = -math.inf, high: float = math.inf) -> int:
    """As a plain int, which NumPy's integers become too."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    limits = f" from {low:,} to {high:,}" if high < math.inf else ""
    raise InputError(f"{what} is {_shown(value)}: give a whole number{limits}")


def real_number(what: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """As a plain float, which NumPy's numbers become too."""
    if isinstance(value, Real) and not isinstance(value, bool) and not (value < low or not value <= high):
        return float(value)
    limits = f" from {low:g} to {high:g}" if high < math.inf else ""
    raise InputError(f"{what} is {_shown(value)}: give a number{limits}")


def _shown(value: object) -> str:
    return repr(str(value)) if isinstance(value, str) else str(value)
