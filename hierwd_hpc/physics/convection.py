"""The 3D corrections to the spectroscopic Teff and log g of DA stars (Tremblay et al. 2013, A&A 559, A104).

A 1D atmosphere's mixing length misshapes the Balmer lines of a convective star, which then looks too heavy. These
are the paper's fitting functions for ML2/alpha = 0.8. They fade to nothing above about 14,000 K.
"""

import numpy as np
from numpy.typing import ArrayLike

from hierwd_hpc.physics.cooling import MASSES, log_gravity
from hierwd_hpc.support.arrays import Floats

CITATION = "Tremblay et al. 2013, A&A 559, A104"

# fmt: off
_C = (1.0947335e-3, -1.8716231e-1, 1.9350009e-2, 6.4821613e-1, -2.2863187e-1, 5.8699232e-1, -1.0729871e-1, 1.1009070e-1)
_D = (7.5209868e-4, -9.2086619e-1, 3.1253746e-1, -1.0348176e1, 6.5854716e-1, 4.2849862e-1, -8.8982873e-2, 1.0199718e1,
      4.9277883e-2, -8.6543477e-1, 3.6232756e-3, -5.8729354e-2)
# fmt: on


def shifts(teff: ArrayLike, logg: ArrayLike) -> tuple[Floats, Floats]:
    """What to add to a 1D Teff, in K, and log g. Beyond the models' log g of 7 to 9, it is that of the nearest."""
    c, d, t, g = _C, _D, np.asarray(teff) / 1000 - 10, np.clip(logg, 7, 9) - 8

    def bell(x: Floats) -> Floats:
        return np.exp(-(x**2))

    hotter = c[0] + (c[1] + c[6] * t + c[7] * g) * bell((c[2] + c[4] * t + c[5] * g) * (t - c[3]))
    centre = d[3] + d[7] * bell((d[8] + d[10] * t + d[11] * g) * (t - d[9]))
    return 1000 * hotter, d[0] + d[4] * bell(d[5] ** 0.5 * (t - d[6])) + d[1] * bell(d[2] ** 0.5 * (t - centre))


def in_3d(spectrum: Floats, helium: Floats) -> Floats:
    """(star, SPECTRUM), corrected unless the atmosphere is known to be helium. The errors stay as they are."""
    corrected = spectrum.copy()
    teff, _, logg, _, wd_mass, *_ = corrected.T
    applies = ~(helium > 0.5) & (teff > 0)
    by_mass = applies & np.isnan(logg) & ~np.isnan(wd_mass)
    gravity = logg.copy()
    gravity[by_mass] = log_gravity(wd_mass[by_mass], np.log10(teff[by_mass]))
    hotter, heavier = (np.where(applies, each, 0) for each in shifts(teff, gravity))
    teff += hotter
    logg += heavier
    for star in np.flatnonzero(by_mass):
        wd_mass[star] = np.interp(gravity[star] + heavier[star], log_gravity(MASSES, np.log10(teff[star])), MASSES)
    return corrected
