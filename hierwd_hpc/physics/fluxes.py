"""Every band on one scale: the Vega and AB systems, and flux densities from catalogued magnitudes."""

import math
from collections.abc import Sequence

import numpy as np

from hierwd_hpc.physics.bands import SDSS_SOFTENING, SDSS_TO_AB
from hierwd_hpc.physics.model import Model
from hierwd_hpc.support.arrays import Floats

AB_ZERO_JY = 3631.0
AB_SURVEYS = ("sdss", "ps1", "galex")  # all others are on the Vega system
# Vega zero points, for fluxes in e-/s: Evans et al. (2018) for DR2, and Riello et al. (2021) for EDR3 and DR3.
GAIA_ZERO_POINTS = {
    "gaia2_g": 25.68837,
    "gaia2_bp": 25.35139,
    "gaia2_rp": 24.76192,
    "gaia_g": 25.68737,
    "gaia_bp": 25.33854,
    "gaia_rp": 24.74790,
}
_GAIA_AB = (25.7934, 25.3806, 25.1161, 25.8010, 25.3540, 25.1040)  # zero points, from the same papers
_VEGA_JY = {"2mass_j": 1594, "2mass_h": 1024, "2mass_ks": 666.7}  # Cohen et al. (2003)
_VEGA_JY |= {"irac_1": 280.9, "irac_2": 179.7, "irac_3": 115.0, "irac_4": 64.13}  # Reach et al. (2005)

# Known to a hundredth of a magnitude, and so fit for converting measurements.
AB_MINUS_VEGA = {band: 2.5 * math.log10(AB_ZERO_JY / flux) for band, flux in _VEGA_JY.items()}
AB_MINUS_VEGA |= {"mko_y": 0.634, "mko_j": 0.938, "mko_h": 1.379, "mko_k": 1.900}  # Hewett et al. (2006)
AB_MINUS_VEGA |= {"wise_w1": 2.699, "wise_w2": 3.339, "wise_w3": 5.174, "wise_w4": 6.620}  # Cutri et al. (2012)
AB_MINUS_VEGA |= {band: ab - vega for (band, vega), ab in zip(GAIA_ZERO_POINTS.items(), _GAIA_AB, strict=True)}

# Good enough for a plot. UBVRI are from Blanton & Roweis (2007) and ACS from Sirianni et al. (2005); y is taken as V.
_ROUGHLY = {"johnson_u": 0.79, "johnson_b": -0.09, "johnson_v": 0.02, "cousins_r": 0.21, "cousins_i": 0.45}
_ROUGHLY |= {"stromgren_y": 0.02, "acs_f435w": -0.11, "acs_f475w": -0.10, "acs_f555w": -0.01, "acs_f606w": 0.09}
_ROUGHLY |= {"acs_f625w": 0.17, "acs_f658n": 0.38, "acs_f775w": 0.40, "acs_f814w": 0.44, "acs_f850lp": 0.54}


def system_of(band: str) -> str:
    return "AB" if band.split("_")[0] in AB_SURVEYS else "Vega"


def zero_point_mjy(bands: Sequence[str], model: Model) -> Floats:
    """The flux density of magnitude 0 in the catalogue, (band,). It turns `Stars.faint_flux` into mJy."""
    to_ab = [
        SDSS_TO_AB.get(band, 0.0) * model.sdss_offsets if system_of(band) == "AB" else (AB_MINUS_VEGA | _ROUGHLY)[band]
        for band in bands
    ]
    return 1e3 * AB_ZERO_JY * 10 ** (-0.4 * np.array(to_ab))


def flux_mjy(mag: Floats, mag_err: Floats | float, bands: Sequence[str], model: Model) -> tuple[Floats, Floats]:
    """Flux densities and their errors from magnitudes as catalogued, (..., band). An asinh one can be negative."""
    softening = np.array([SDSS_SOFTENING.get(band, 0.0) * model.sdss_asinh for band in bands])
    plain, zero = 10 ** (-0.4 * np.asarray(mag, dtype=float)), zero_point_mjy(bands, model)
    bend = softening**2 / plain
    return zero * (plain - bend), zero * (plain + bend) * 0.4 * math.log(10) * mag_err
