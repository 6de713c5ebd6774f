"""Small numerical helpers of the kernels.

An index often passes through `max(index, 0)`. That tells the compiler that it does not count from the end.
"""

from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.compiled import inline

LN10 = 2.302585092994046


@inline
def clip(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


@inline
def between(low: float, high: float, fraction: float) -> float:
    return low + fraction * (high - low)


@inline
def quick_exp(x: float) -> float:
    """exp(x) to 1e-7 for |x| < 30, in plain arithmetic that vectorises. It levels off beyond 200."""
    y = clip(x, -200.0, 200.0) / 512
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120)))))
    for _ in range(9):
        y *= y
    return y


@inline
def locate(x: float, nodes: Floats, count: int) -> tuple[int, float]:
    """The interval among the first `count` rising nodes that holds x, and how far along it x lies."""
    index, span = 0, count - 1
    while span > 1:
        half = span >> 1
        index += half * (nodes[index + half] <= x)
        span -= half
    return index, (x - nodes[index]) / (nodes[index + 1] - nodes[index])


@inline
def locate_even(position: float, count: int) -> tuple[int, float]:
    """The same for `count` nodes at 0, 1, 2..."""
    index = max(min(int(position), count - 2), 0)
    return index, position - index


@inline
def add_box(steps: Floats, low: float, high: float, density: float) -> None:
    """Add `density` between two positions to a histogram that is held as its steps from bin to bin."""
    first, last = max(int(low), 0), max(int(high), 0)
    enters, leaves = density * (low - first), density * (high - last)
    steps[first] += density - enters
    steps[first + 1] += enters
    steps[last] -= density - leaves
    steps[last + 1] -= leaves
