"""The grid of ages that all stars of a run share.

Its bins are even in the fourth root of age. That gives old ages, which the data fix best, the finest steps
in log age, and a kernel finds a bin with two square roots and no logarithm.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hierwd_hpc.support.arrays import Floats

QUANTILES = (0.158655, 0.5, 0.841345)  # p16, p50 and p84: the median and one sigma either side


def root_age(log_age: Floats | float) -> Floats:
    """(age / Gyr) ** (1/4) from log10(age / yr)."""
    return np.power(10.0, (np.asarray(log_age) - 9) / 4)


@dataclass(frozen=True)
class AgeGrid:
    min_log_age: float
    max_log_age: float
    resolution: float = 0.002  # dex, at 10 Gyr

    @cached_property
    def edges(self) -> Floats:
        """(bin + 1,) log10 years."""
        low, high = root_age(self.min_log_age), root_age(self.max_log_age)
        step = root_age(10.0) * self.resolution * np.log(10) / 4
        edges = 9 + 4 * np.log10(np.linspace(low, high, max(int(np.ceil((high - low) / step)), 8) + 1))
        edges[[0, -1]] = self.min_log_age, self.max_log_age
        return edges

    @cached_property
    def centres(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    def __len__(self) -> int:
        return len(self.edges) - 1
