"""Quality flags on a star's fit. The bit values are part of the store's format."""

from enum import IntFlag

from hierwd_hpc.physics.model import Model
from hierwd_hpc.support.arrays import Integers


class Flag(IntFlag):
    BAD_INPUT = 1  # the row cannot be fitted; its note says why
    FAILED = 2  # the engine gave no result; the note says why
    POOR_FIT = 4
    TOO_LIGHT = 8
    OFF_TABLES = 16
    AGE_FROM_PRIOR = 32
    NO_DISTANCE = 64
    NOT_SINGLE = 128


NOT_FITTED = Flag.BAD_INPUT | Flag.FAILED
# Each completes "The star is ...".
MEANINGS = {
    Flag.BAD_INPUT: "without usable data",
    Flag.FAILED: "without a result",
    Flag.POOR_FIT: "fitted poorly",
    Flag.TOO_LIGHT: "lighter than any white dwarf that a single star has had time to leave",
    Flag.OFF_TABLES: "outside the published tables",
    Flag.AGE_FROM_PRIOR: "not well dated by its data, so its age leans on the prior",
    Flag.NO_DISTANCE: "without a parallax or distance, so its mass leans on the prior",
    Flag.NOT_SINGLE: "probably a pair, a stripped star or a merger, so only its cooling age limits its age",
}


def untrusted(model: Model | None) -> Flag:
    """What pooling can leave out. A broad likelihood is still a true one, and other origins explain a light star."""
    return Flag.POOR_FIT | Flag.OFF_TABLES | (Flag(0) if model and model.other_origins else Flag.TOO_LIGHT)


def flag_names(bits: int) -> list[str]:
    return [str(flag.name).lower() for flag in Flag(bits)]


def count_flags(flags: Integers) -> dict[str, int]:
    """How many stars carry each flag that occurs."""
    counts = {str(flag.name).lower(): int((flags & int(flag) != 0).sum()) for flag in Flag}
    return {name: count for name, count in counts.items() if count}
