"""How well Markov chains have mixed: autocorrelation time, effective sample size and R-hat.

The estimators are Geyer's (1992) initial monotone sequence and the rank-normalised, split-chain statistics
of Vehtari et al. (2021), which hold for the heavy tails that tau has with few stars.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

from hierwd_hpc.support.arrays import Floats


def autocorrelation_time(chains: Floats) -> float:
    """How many steps are worth one independent draw, for one chain (draw,) or several (chain, draw).

    It is at least 1. A chain that never moves is worth one draw in all.
    """
    chains = np.atleast_2d(chains).astype(float)
    length = chains.shape[1]
    if length < 4:
        return 1.0
    if not np.ptp(chains):
        return float(chains.size)
    means = chains.mean(axis=1, keepdims=True)
    padded = next_fast_len(2 * length, real=True)
    power = np.abs(rfft(chains - means, padded)) ** 2
    covariance = irfft(power.mean(axis=0), padded)[:length] / length
    between = means.var(ddof=1) if len(chains) > 1 else 0.0
    correlation = (covariance + between) / (covariance[0] + between)
    pairs = correlation[: length - 1 : 2] + correlation[1::2]
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(np.clip(time, 1, chains.size))


def effective_size(chains: Floats) -> float:
    """The bulk effective sample size of (chain, draw)."""
    scores = _normal_scores(_halves(chains))
    return scores.size / autocorrelation_time(scores)


def r_hat(chains: Floats) -> float:
    """The larger of R-hat for the location and for the spread of (chain, draw). It is 1 if they agree."""
    halves = _halves(chains)
    spread = np.abs(halves - np.median(halves))
    return max(_scale_reduction(_normal_scores(values)) for values in (halves, spread))


def _halves(chains: Floats) -> Floats:
    chains = np.atleast_2d(chains)
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


def _normal_scores(chains: Floats) -> Floats:
    _, position, ties = np.unique(chains.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (chains.size + 1 / 4))[position].reshape(chains.shape)


def _scale_reduction(chains: Floats) -> float:
    length = chains.shape[1]
    within = max(chains.var(axis=1, ddof=1).mean(), 1e-12)
    return float(np.sqrt((length - 1) / length + chains.mean(axis=1).var(ddof=1) / within))
