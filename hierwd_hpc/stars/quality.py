"""Deciding which stars can be fitted, and which fits to flag."""

import numpy as np
from scipy.special import chdtri

from hierwd_hpc.physics.forward import Physics
from hierwd_hpc.stars.fits import Fits
from hierwd_hpc.stars.flags import NOT_FITTED, Flag
from hierwd_hpc.stars.photometry import Stars
from hierwd_hpc.support.arrays import Booleans, Strings

POOR_FIT_CHANCE = 1e-3  # a right model gives so large a chi-square this rarely
WIDE_AGE = 0.5  # dex from p16 to p84
_TRACK_MARGIN = 0.1  # Msun of extrapolation from the cooling tracks that goes unflagged


def unusable(stars: Stars) -> Strings:
    """Why each star cannot be fitted, or "". The reader checks files; this also guards arrays from Python."""
    given = ~np.isnan(stars.mag)

    def bad_pair(value: np.ndarray, error: np.ndarray, largest: float) -> Booleans:
        return ~np.isnan(value) & ~((np.abs(value) < largest) & (error > 0) & (error < np.inf))

    checks = {
        "no band has a magnitude": ~given.any(axis=1),
        "a magnitude or its error is impossible": bad_pair(stars.mag, stars.mag_err, 90).any(axis=1),
        "the parallax or its error is impossible": bad_pair(stars.parallax, stars.parallax_err, 1e5),
        "the distance modulus or its error is impossible": np.isnan(stars.parallax)
        & bad_pair(stars.distmod, stars.distmod_err, 50),
        "the extinction or its error is impossible": (np.abs(stars.av) > 50) | (np.abs(stars.av_err) > 50),
        "[Fe/H] or its error is impossible": np.isinf(stars.feh) | np.isinf(stars.feh_err),
        "the probability of helium is not within 0 to 1": (stars.helium < 0) | (stars.helium > 1),
    }
    reasons = stars.problem.copy()
    for reason, fails in checks.items():
        reasons[fails & (reasons == "")] = reason
    return reasons


def flag_fits(fits: Fits, stars: Stars, physics: Physics) -> None:
    """Add the flags that follow from the summaries and curves."""
    no_distance = np.isnan(stars.parallax) & np.isnan(stars.distmod)
    # The bands and the distance are the data; mass, Teff and distance are fitted.
    freedom = np.maximum(np.nan_to_num(fits.column("n_bands")) - 2, 1)
    width = fits.column("log_age_p84") - fits.column("log_age_p16")
    tests = {
        Flag.POOR_FIT: fits.column("chi2") > chdtri(freedom, POOR_FIT_CHANCE),
        Flag.TOO_LIGHT: _too_light(fits, physics),
        Flag.OFF_TABLES: _off_tables(fits, stars, physics),
        Flag.AGE_FROM_PRIOR: (width > WIDE_AGE) | (fits.curve[:, [0, -1]].max(axis=1) > 0.5),
        Flag.NO_DISTANCE: no_distance,
    }
    fitted = fits.flags & int(NOT_FITTED) == 0
    for flag, applies in tests.items():
        fits.flags[fitted & applies] |= int(flag)


def _too_light(fits: Fits, physics: Physics) -> Booleans:
    """Well below the white dwarf of the lightest star that can have died within the age limit."""
    model = physics.model
    feh = np.clip(model.feh, *physics.lifetimes.feh[[0, -1]])
    lightest = physics.ifmr.wd_mass(10 ** physics.lifetimes.log_zams_mass(model.max_log_age, feh))
    margin = 3 * max(model.ifmr_scatter, 0.03)
    return (fits.column("wd_mass_p50") < lightest - margin) & (fits.column("wd_mass_p84") < lightest - margin / 2)


def _off_tables(fits: Fits, stars: Stars, physics: Physics) -> Booleans:
    mass, teff, helium = fits.column("wd_mass_p50"), fits.column("teff_p50"), fits.column("p_helium") > 0.5
    off = (stars.feh < physics.lifetimes.feh[0]) | (stars.feh > physics.lifetimes.feh[-1])
    for kind, (atmosphere, cooling) in enumerate(zip(physics.atmospheres, physics.cooling, strict=True)):
        lightest = max(atmosphere.mass_range[0], cooling.mass_range[0] - _TRACK_MARGIN)
        heaviest = min(atmosphere.mass_range[1], cooling.mass_range[1] + _TRACK_MARGIN)
        coolest, hottest = atmosphere.teff_range
        off |= (helium == kind) & ((mass < lightest) | (mass > heaviest) | (teff < coolest) | (teff > hottest))
    return off
