"""Each star's age under a fitted population.

A posterior over populations is a weighted set of age priors p_k. Since the weights w_k already count star i,

    p(A_i | all data) = sum over k of w_k curve_i(A) p_k(A) / integral of curve_i p_k.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hierwd_hpc.physics.ages import AgeGrid
from hierwd_hpc.population.source import Curves
from hierwd_hpc.stars.curves import AGE_SUMMARY, summarise
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.spooled import SpooledColumns

SMALLEST = 1e-250  # probabilities are kept above this, clear of slow subnormal numbers


@dataclass(frozen=True)
class Mixture:
    """Priors made of shared components: prior k is `components @ mixing[:, k]`."""

    components: Floats  # (bin, component) probabilities of the age bins
    mixing: Any  # (component, prior), dense or sparse
    weights: Floats  # (prior,)
    last_is_outlier: bool = False

    def posteriors(self, curves: Floats) -> tuple[Floats, Floats]:
        """Each star's probability of each age bin, (star, bin), and of not being from the last component."""
        posterior, total, member = self.unscaled(curves)
        return posterior / total[:, None], member

    def unscaled(self, curves: Floats) -> tuple[Floats, Floats, Floats]:
        """The same, with each star's probabilities still to be divided by the second result."""
        posterior, outlying = curves.astype(np.float64), np.zeros(len(curves))
        if len(self.weights) == 1 and not self.last_is_outlier:
            posterior *= (self.components @ self.mixing)[:, 0] / np.sqrt(SMALLEST)  # far tails stay above 1e-100
        else:
            evidence = posterior @ self.components
            pull = (self.weights / np.maximum(evidence @ self.mixing, SMALLEST)) @ self.mixing.T
            posterior *= pull @ self.components.T
            outlying = pull[:, -1] * evidence[:, -1]
        total = posterior @ np.ones(len(self.components))
        if (far := np.flatnonzero(total < 1e-100)).size:
            # Every prior underflows where this star can be, so its age is its curve's nearest end.
            peak = self.components.sum(axis=1).argmax()
            distance = np.where(curves[far] > 0, np.abs(np.arange(curves.shape[1]) - peak), np.inf)
            posterior[far], posterior[far, distance.argmin(axis=1)], total[far] = 0.0, 1.0, 1.0
        return posterior, total, np.clip(1 - outlying / total, 0, 1)


def star_ages(curves: Curves, mixture: Mixture) -> tuple[Mapping[str, Floats], Floats]:
    """AGE_SUMMARY of each star (and `p_member` beside outliers), and the sum of the posteriors, (bin,)."""
    ages = SpooledColumns((*AGE_SUMMARY, "p_member") if mixture.last_is_outlier else AGE_SUMMARY)
    stacked = np.zeros(len(curves.grid))
    for summand, rows in curves.pieces(partial(_summarised, mixture, curves.grid)):
        stacked += summand
        ages.extend(rows)
    return ages, stacked


def _summarised(mixture: Mixture, grid: AgeGrid, curves: Floats) -> tuple[Floats, Floats]:
    posterior, total, member = mixture.unscaled(curves)
    return (1 / total) @ posterior, np.column_stack([*summarise(posterior, grid).values(), member])
