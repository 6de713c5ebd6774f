"""A star's flags in words, with its own figures and bands."""

from collections.abc import Iterator, Mapping

import numpy as np

from hierwd_hpc.physics.model import Model
from hierwd_hpc.stars.flags import MEANINGS, Flag
from hierwd_hpc.stars.photometry import Stars
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.text import counted

_NOTABLE = 3.0  # standard deviations, for a band to be named besides the worst


def reasons(flags: int, star: Stars, fit: Mapping[str, float], model_mag: Floats, model: Model | None) -> Iterator[str]:
    """A clause for each flag of one `star`. `fit` is its summary, and `model_mag` has NaN for a band set aside."""
    mass, teff = f"{fit['wd_mass_p50']:.2f} Msun", f"{fit['teff_p50']:,.0f} K"
    for flag in Flag(flags):
        if flag == Flag.POOR_FIT:
            yield _misfit(star, fit, model_mag, model.error_floor if model else 0.0)
        elif flag == Flag.TOO_LIGHT:
            yield f"at {mass} it is {MEANINGS[flag]}"
        elif flag == Flag.OFF_TABLES:
            metals = "" if np.isnan(star.feh[0]) else f", with [Fe/H] = {star.feh[0]:g},"
            yield f"at {mass} and {teff}{metals} it is {MEANINGS[flag]}"
        else:
            yield f"it is {MEANINGS[flag]}"


def _misfit(star: Stars, fit: Mapping[str, float], model_mag: Floats, floor: float) -> str:
    gap = star.mag[0] - model_mag
    sigmas = np.nan_to_num(np.abs(gap) / np.hypot(star.mag_err[0], floor))
    worst = [band for band in np.argsort(-sigmas)[:2] if sigmas[band] > 0]
    named = [
        f"{star.bands[band]} is {abs(gap[band]):.2f} mag {'fainter' if gap[band] > 0 else 'brighter'} than the model "
        f"({sigmas[band]:.1f} sigma)"
        for band in worst
        if band == worst[0] or sigmas[band] > _NOTABLE
    ]
    bands, has_spectrum = int(np.nan_to_num(fit["n_bands"])), bool(star.has_spectrum[0])
    data = " and ".join([counted(bands, "band")] * (bands > 0) + ["the spectroscopic fit"] * has_spectrum)
    start, found = f"it is {MEANINGS[Flag.POOR_FIT]} (chi-square {fit['chi2']:.0f} for {data})", " and ".join(named)
    if sigmas @ sigmas > fit["chi2"] / 2:
        return f"{start}: {found}"
    # The model's magnitudes are scaled to the photometry, so the rest of chi-square lies elsewhere.
    known = ["its brightness at its distance"] * (bands > 0) + ["its Teff and gravity"] * has_spectrum
    return f"{start}: no white dwarf of the model has {' with '.join(known)}" + f"; {found}" * bool(found)
