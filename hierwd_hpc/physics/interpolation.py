"""Linear interpolation that carries on past the ends of a table, as BASE-9's does."""

import numpy as np
from numpy.typing import ArrayLike

from hierwd_hpc.support.arrays import Floats, Integers


def locate(x: ArrayLike, nodes: Floats) -> tuple[Integers, Floats]:
    """The interval of the rising `nodes` that holds each x, and how far along it x lies."""
    x = np.asarray(x, dtype=float)
    index = np.clip(np.searchsorted(nodes, x, side="right") - 1, 0, len(nodes) - 2)
    return index, (x - nodes[index]) / (nodes[index + 1] - nodes[index])


def linear(x: ArrayLike, nodes: Floats, values: Floats) -> Floats:
    """`values`, tabulated at `nodes` along its first axis, at each x."""
    index, fraction = locate(x, nodes)
    fraction = np.reshape(fraction, np.shape(fraction) + (1,) * (values.ndim - 1))
    return values[index] + fraction * (values[index + 1] - values[index])


def bilinear(x: ArrayLike, y: ArrayLike, x_nodes: Floats, y_nodes: Floats, values: Floats) -> Floats:
    """`values`, tabulated along its last two axes, at each (x, y)."""
    i, across = locate(x, x_nodes)
    j, along = locate(y, y_nodes)
    low = values[..., i, j] + along * (values[..., i, j + 1] - values[..., i, j])
    high = values[..., i + 1, j] + along * (values[..., i + 1, j + 1] - values[..., i + 1, j])
    return low + across * (high - low)
