"""Quality flags on a star's fit. The bit values are part of the store's format."""

from enum import IntFlag

from hierwd_hpc.support.arrays import Integers


class Flag(IntFlag):
    BAD_INPUT = 1  # the row cannot be fitted; its note says why
    FAILED = 2  # the engine gave no result; the note says why
    POOR_FIT = 4
    TOO_LIGHT = 8
    OFF_TABLES = 16
    AGE_FROM_PRIOR = 32
    NO_DISTANCE = 64


NOT_FITTED = Flag.BAD_INPUT | Flag.FAILED

# Pooling can leave these out. A broad likelihood (AGE_FROM_PRIOR, NO_DISTANCE) is still a true one.
UNTRUSTED = Flag.POOR_FIT | Flag.TOO_LIGHT | Flag.OFF_TABLES


def flag_names(bits: int) -> list[str]:
    return [str(flag.name).lower() for flag in Flag(bits)]


def count_flags(flags: Integers) -> dict[str, int]:
    """How many stars carry each flag that occurs."""
    counts = {str(flag.name).lower(): int((flags & int(flag) != 0).sum()) for flag in Flag}
    return {name: count for name, count in counts.items() if count}
