"""From a star's histogram of total age to its summary of log age and its likelihood curve."""

import math
from typing import NamedTuple

import numpy as np

from hierwd_hpc.physics.ages import QUANTILES, AgeGrid, root_age
from hierwd_hpc.stars.native.numerics import between
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.compiled import routine

_FINEST = 0.001  # dex at 10 Gyr: the histogram is at least this fine
_BROAD = 8  # bins of standard deviation: a narrower curve is left as it is
_PASSES = 10


class AgeBins(NamedTuple):
    """A histogram of total age, even in its root, with a whole number of bins to each of the curve's."""

    first_root: float
    per_root: float  # bins
    steps: Floats  # (bin + 2,) see `add_box`
    edges: Floats  # log10 years
    per_age: Floats  # 1 / age in each bin
    curve_widths: Floats  # dex
    scratch: Floats  # (2, the curve's bins + 1)


def new_age_bins(grid: AgeGrid) -> AgeBins:
    first, last = float(root_age(grid.min_log_age)), float(root_age(grid.max_log_age))
    bins = len(grid) * math.ceil(grid.resolution / _FINEST - 1e-9)
    roots = np.linspace(first, last, bins + 1)
    return AgeBins(
        first_root=first,
        per_root=bins / (last - first),
        steps=np.zeros(bins + 2),
        edges=9 + 4 * np.log10(roots),
        per_age=((roots[1:] + roots[:-1]) / 2) ** -4,
        curve_widths=grid.widths,
        scratch=np.zeros((2, len(grid) + 1)),
    )


@routine
def describe_age(ages: AgeBins, summary: Floats, curve: Floats) -> bool:
    """Fill in the mean, sd, p16, p50 and p84 of log age, and the curve. False if the histogram is empty."""
    weight, edges, per_age = ages.steps, ages.edges, ages.per_age
    bins = len(per_age)
    level = highest = 0.0
    for index in range(bins):
        level += weight[index]
        weight[index] = level
        highest = max(highest, level)
    total = first = second = 0.0
    for index in range(bins):
        # Summing the steps leaves rounding errors where the histogram is empty.
        weight[index] = weight[index] * per_age[index] if weight[index] > 1e-11 * highest else 0.0
        centre = (edges[index] + edges[index + 1]) / 2 - 9
        total += weight[index]
        first += weight[index] * centre
        second += weight[index] * centre**2
    if not 0 < total < np.inf:
        return False
    summary[0] = 9 + first / total
    summary[1] = math.sqrt(max(second / total - (first / total) ** 2, 1e-8))

    below, index = 0.0, 0
    for found in range(3):
        target = QUANTILES[found] * total
        while below + weight[index] < target:
            below += weight[index]
            index += 1
        summary[2 + found] = between(edges[index], edges[index + 1], (target - below) / weight[index])

    group = bins // len(curve)
    is_broad = summary[1] > _BROAD * ages.curve_widths[index // group]
    for index in range(len(curve)):
        level = 0.0
        for part in range(group):
            level += weight[index * group + part]
        weight[index] = level / ages.curve_widths[index]
    if is_broad:
        _calm(weight[: len(curve)], ages.scratch[0], ages.scratch[1])
    peak = 0.0
    for index in range(len(curve)):
        peak = max(peak, weight[index])
    for index in range(len(curve)):
        curve[index] = weight[index] / peak
    return True


@routine
def _calm(curve: Floats, gate: Floats, flow: Floats) -> None:
    """Remove the ripple that the edges of the boxes leave, from the stretches where a curve is nearly level.

    The filter follows the fourth difference, so it keeps the area and does not widen the curve.
    """
    for i in range(len(curve) - 3):
        highest = max(curve[i], curve[i + 1], curve[i + 2], curve[i + 3])
        gate[i] = (highest < 1.3 * min(curve[i], curve[i + 1], curve[i + 2], curve[i + 3])) / 16
    for _ in range(_PASSES):
        for i in range(len(curve) - 3):
            flow[i + 1] = gate[i] * (curve[i + 3] - 3 * curve[i + 2] + 3 * curve[i + 1] - curve[i])
        for i in range(len(curve) - 2):
            curve[i + 1] += flow[i] - flow[i + 1]
