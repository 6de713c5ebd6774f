"""Calibrate the correction to cool stars' colours on half of the 100 pc sample, and check it on other stars.

Cooling does not change a mass, so the cool stars should have the median mass of the warm ones. The three numbers of
`physics.corrections.COOL_SHIFT` are fitted to make that so. The masses are the photometry's own: they owe nothing to
the IFMR or to any age. Run it as `python calibration/cool_stars.py`; docs/contributing.md says where the data are.
"""

import os
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from hierwd_hpc.catalogue.options import ReadOptions
from hierwd_hpc.catalogue.reader import read_catalogue
from hierwd_hpc.physics import corrections
from hierwd_hpc.physics.forward import load_physics
from hierwd_hpc.physics.model import Model
from hierwd_hpc.stars.flags import NOT_FITTED, Flag
from hierwd_hpc.stars.native.engine import NativeEngine

CATALOGUES = Path(os.environ.get("HIERWD_SHARED", Path(__file__).parents[2] / "shared")) / "catalogues"
MODEL = Model(free_white_dwarf=True)
UNCORRECTED = replace(MODEL, cool_correction=0.0)
EDGES = np.array([3000, 4200, 4500, 4750, 5000, 5250, 5500, 6000, 7000, 8000, 12000, 40000])  # K, uncorrected
WARM = 6000  # K


def fitted(stars, model):
    """Each star's mass and Teff, and whether it fits well."""
    fits = NativeEngine(model).fit(stars, draws=0, seed=0)
    return fits.column("wd_mass_p50"), fits.column("teff_p50"), fits.flags & int(NOT_FITTED | Flag.POOR_FIT) == 0


def with_shape(shape):
    corrections.COOL_SHIFT = tuple(shape)
    load_physics.cache_clear()
    return MODEL


def medians(mass, teff, good):
    """In each bin, with its count. The bins follow the uncorrected Teff, so they always hold the same stars."""
    members = [mass[good & (low <= teff) & (teff < high)] for low, high in pairwise(EDGES)]
    return np.array([np.median(each) if len(each) else np.nan for each in members]), np.array(list(map(len, members)))


def calibrate(stars):
    _, teff, good = fitted(stars, UNCORRECTED)
    cool, scale = good & (teff < WARM), np.array([0.01, 100, 100])

    def residuals(steps):
        mass = fitted(stars, with_shape(steps * scale))[0]
        found, count = medians(mass, teff, cool)
        used = count > 0
        return (found[used] - np.median(mass[good & ~cool])) * np.sqrt(count[used]) / 0.1  # about a median's error

    best = least_squares(residuals, np.array([4.0, 48.0, 3.0]), diff_step=0.02, ftol=1e-3, xtol=1e-3)
    print(f"{cool.sum()} cool stars, chi-square {2 * best.cost:.1f} for {len(best.fun)} bins")
    return best.x * scale


def published(mass, teff):
    """The masses under the correction of O'Brien et al. (2024, MNRAS 527, 8687), which is made after the fit."""
    median = np.polyval([-4.613e-19, 1.726e-14, -2.486e-10, 1.706e-6, -0.005487, 7.068], teff)
    return np.where(teff < WARM, mass + 0.634 - median, mass)


def show(label, stars):
    mass, teff, good = fitted(stars, UNCORRECTED)
    rows = {"none": mass, "ours": fitted(stars, MODEL)[0], "O'Brien": published(mass, teff)}
    print(f"\n{label}\n{'Teff from':>10}", *(f"{edge:6}" for edge in EDGES[:-1]))
    print(f"{'stars':>10}", *(f"{count:6}" for count in medians(mass, teff, good)[1]))
    for name, masses in rows.items():
        print(f"{name:>10}", *(f"{median:6.3f}" for median in medians(masses, teff, good)[0]))


def main():
    typed = ReadOptions(spectral_types=CATALOGUES / "mwdd_gaiaid_spectype.csv")
    nearby = read_catalogue(CATALOGUES / "gaiadr3_100pc_sdss_ps1.csv", typed).stars
    in_use = corrections.COOL_SHIFT
    most, middle, width = calibrate(nearby[::2])
    print(f"Found ({most:.4f}, {middle:.0f}, {width:.0f}). The package has {in_use}, and these are its median masses.")
    teffs = np.linspace(4000, WARM, 41)
    with_shape((most, middle, width))
    found = corrections.cool_shift(teffs)
    with_shape(in_use)
    apart = np.abs(found - corrections.cool_shift(teffs)).max()
    print(f"The three trade against each other. From 4,000 K up, the two curves differ by at most {apart:.4f} dex.")
    show("100 pc, the half that was used", nearby[::2])
    show("100 pc, the other half", nearby[1::2])
    show("40 pc", read_catalogue(CATALOGUES / "mwdd_40pc_full.csv").stars)
    show("Gaia alone", read_catalogue(CATALOGUES / "gaiadr3_archive_allcolumns.csv", typed).stars)


if __name__ == "__main__":
    main()
