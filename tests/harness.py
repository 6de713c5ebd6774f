"""The check of calibration that the statistical tests share."""

import numpy as np
from scipy.stats import binomtest


def coverage(ranks):
    """How often the central 68.3% and 95% intervals hold the truth, given its quantile in each posterior."""
    return tuple(float(np.mean(np.abs(np.asarray(ranks) - 0.5) < level / 2)) for level in (0.6827, 0.95))


def is_calibrated(ranks):
    """Whether both rates are within sampling error of their stated values (p > 0.001)."""
    return all(
        binomtest(round(share * len(ranks)), len(ranks), level).pvalue > 0.001
        for share, level in zip(coverage(ranks), (0.6827, 0.95), strict=True)
    )


def is_centred(ranks):
    """Whether half the truths are below the median. That holds only for truths that were drawn from the prior."""
    return binomtest(int(np.sum(np.asarray(ranks) < 0.5)), len(ranks)).pvalue > 0.001
