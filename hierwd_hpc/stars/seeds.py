"""A random seed for each star that follows its data, so that row order and block size change nothing."""

import numpy as np
from numpy.typing import NDArray

from hierwd_hpc.stars.photometry import SCALARS, Stars
from hierwd_hpc.support.splitmix import mix


def star_seeds(stars: Stars, seed: int) -> NDArray[np.uint64]:
    state = mix(np.full(len(stars), seed % 2**64, dtype=np.uint64))
    spectrum = () if stars.spectrum is None else stars.spectrum.T
    for column in (*stars.mag.T, *stars.mag_err.T, *(getattr(stars, key) for key in SCALARS), *spectrum):
        bits = np.array(column + 0.0, dtype=np.float64).view(np.uint64)
        state = np.where(np.isnan(column), state, mix(state ^ bits))
    return state
