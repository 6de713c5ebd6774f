"""Small numerical helpers of the kernels.

A kernel keeps its scratch arrays as the fields of one NumPy record. The compiler then knows their sizes and that
they do not overlap, so their loops vectorise. Such a loop must count from 0, and an index often passes through
`max(index, 0)`: both tell the compiler that no index counts from the end.
"""

import math
from typing import Any

import numpy as np

from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.compiled import inline

Record = Any  # one element of an array that has named fields
LANES = 4  # numbers in one vector instruction
LN2, LN10, ROOT_2PI = math.log(2), math.log(10), math.sqrt(2 * math.pi)


def fields(names: str, *shape: int, kind: type = np.float64) -> list[tuple[Any, ...]]:
    """Part of a record's dtype: some numbers, or arrays of one shape."""
    return [(name, kind, shape) if shape else (name, kind) for name in names.split()]


@inline
def whole_vectors(count: int) -> int:
    """Rounded up. To run a loop a little too far is quicker than to finish it one number at a time."""
    return (count + LANES - 1) & -LANES


@inline
def clip(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


@inline
def between(low: float, high: float, fraction: float) -> float:
    return low + fraction * (high - low)


@inline
def quick_exp(x: float) -> float:
    """exp(x) to 2e-7, in arithmetic that vectorises. It levels off beyond 650."""
    x = clip(x, -650.0, 650.0)
    twos = np.floor(x / LN2 + 0.5)
    y = x - twos * LN2
    power = np.int64(np.float64(twos + (2.0**52 + 1023)).view(np.int64) << 52).view(np.float64)
    return power * ((1 + y) + y * y * ((1 / 2 + y / 6) + y * y * (1 / 24 + y / 120 + y * y / 720)))


@inline
def normal_below(z: float) -> tuple[float, float]:
    """The normal probability below z, to 0.04% (Bryc 2002), and the density at z over that probability.

    Past 28 standard deviations the probability falls only slowly, so that the least impossible case still counts.
    """
    x = abs(z)
    ratio = (x * (x + 5.575192695) + 12.77436324) / (x * (x * (ROOT_2PI * x + 14.38718147) + 31.53531977) + 25.54872648)
    height = quick_exp(-min(x * x / 2, 364 + x, 500.0))
    below = height * ratio if z < 0 else 1 - height * ratio
    return below, height / (ROOT_2PI * below)


@inline
def locate_even(position: float, count: int) -> tuple[int, float]:
    """The interval among `count` nodes at 0, 1, 2... that holds a position, and how far along it that lies."""
    index = max(min(int(position), count - 2), 0)
    return index, position - index


@inline
def look_up(values: Floats, position: float) -> float:
    """Linear between values at 0, 1, 2..."""
    index, along = locate_even(position, len(values))
    return between(values[index], values[index + 1], along)


@inline
def first_above(rising: Floats, start: int, count: int, level: float) -> int:
    """Which of the `count` values from `start` is the first above `level`, or else the last."""
    index = max(start, 0)
    while count > 1:
        half = count >> 1
        index += half * (rising[max(index + half - 1, 0)] <= level)
        count -= half
    return index - start
