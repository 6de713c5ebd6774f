"""The check of calibration that the statistical tests share."""

import numpy as np
from scipy.stats import binomtest


def coverage(ranks):
    """How often the central 68.3% and 95% intervals hold the truth, given its quantile in each posterior."""
    return tuple(float(np.mean(np.abs(np.asarray(ranks) - 0.5) < level / 2)) for level in (0.6827, 0.95))


def is_calibrated(ranks):
    """Whether both rates, and the share of truths below the median, are within sampling error (p > 0.001)."""
    seen = (*coverage(ranks), np.mean(np.asarray(ranks) < 0.5))
    return all(
        binomtest(round(share * len(ranks)), len(ranks), level).pvalue > 0.001
        for share, level in zip(seen, (0.6827, 0.95, 0.5), strict=True)
    )
