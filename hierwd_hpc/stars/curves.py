"""Summaries and draws of log age from weights on the bins of an age grid."""

import numpy as np
from numpy.typing import NDArray

from hierwd_hpc.arrays import Floats
from hierwd_hpc.physics.ages import QUANTILES, AgeGrid

AGE_SUMMARY = ("log_age_mean", "log_age_sd", "log_age_p16", "log_age_p50", "log_age_p84")


def resolved_tau(grid: AgeGrid, gamma: Floats | float, tau: Floats | float) -> Floats:
    """tau, kept wide enough for the bins around gamma to sample a normal. It is within 1% above 1.4 bins."""
    return (np.power(tau, 4) + (0.6 * np.interp(gamma, grid.centres, grid.widths)) ** 4) ** 0.25


def normal_weights(curves: Floats, grid: AgeGrid, gamma: float, tau: float) -> Floats:
    """Posterior weights, (star, bin), under a normal prior on log age. A far-off star does not underflow."""
    with np.errstate(divide="ignore"):
        log_weight = np.log(curves * grid.widths) - 0.5 * ((grid.centres - gamma) / resolved_tau(grid, gamma, tau)) ** 2
    return np.exp(log_weight - log_weight.max(axis=1, keepdims=True))


def summarise(weights: Floats, grid: AgeGrid) -> dict[str, Floats]:
    """AGE_SUMMARY for each row of `weights`, (star, bin)."""
    cumulative = np.cumsum(weights, axis=1)
    total, stars = cumulative[:, -1], np.arange(len(weights))
    offset = grid.centres - 9
    mean = weights @ offset / total
    columns = [9 + mean, np.sqrt(np.maximum(weights @ offset**2 / total - mean**2, 1e-8))]
    for level in QUANTILES:
        index = (cumulative >= level * total[:, None]).argmax(axis=1)
        left = (cumulative[stars, index] - level * total) / weights[stars, index]
        columns.append(grid.edges[index + 1] - left * grid.widths[index])
    return dict(zip(AGE_SUMMARY, columns, strict=True))


def draw_from(weights: Floats, grid: AgeGrid, draws: int, seeds: NDArray[np.uint64]) -> Floats:
    """Independent draws of log age, (star, draw), with a seed for each star."""
    cumulative = np.cumsum(np.pad(weights, ((0, 0), (1, 0))), axis=1)
    out = np.empty((len(weights), draws))
    for star, seed in enumerate(seeds):
        uniform = np.random.default_rng(int(seed)).random(draws)
        out[star] = np.interp(uniform * cumulative[star, -1], cumulative[star], grid.edges)
    return out
