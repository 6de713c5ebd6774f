"""Photometric systems: what turns a flux, or a magnitude on another system, into one on the band's own."""

import math
import re

AB_ZERO_JY = 3631.0
# Vega zero points, for fluxes in e-/s: Evans et al. (2018) for DR2, and Riello et al. (2021) for EDR3 and DR3.
GAIA_ZERO_POINTS = {
    "gaia2_g": 25.68837,
    "gaia2_bp": 25.35139,
    "gaia2_rp": 24.76192,
    "gaia_g": 25.68737,
    "gaia_bp": 25.33854,
    "gaia_rp": 24.74790,
}
# G - RP against BP - RP, highest power first: a fit to the Montreal tables from 3,800 to 63,000 K and 0.45 to 0.9
# Msun, hydrogen and helium. Real stars within 100 pc lie 0.011 +- 0.013 mag below it.
GAIA_LOCUS = {"gaia": (-0.0778, 0.6495, 0.0120), "gaia2": (-0.0600, 0.6015, 0.0381)}
LOCUS_ERROR = 0.017

AB_SURVEYS = ("sdss", "ps1", "galex")  # all others are on the Vega system
_VEGA_JY = {"2mass_j": 1594, "2mass_h": 1024, "2mass_ks": 666.7}  # Cohen et al. (2003)
_VEGA_JY |= {"irac_1": 280.9, "irac_2": 179.7, "irac_3": 115.0, "irac_4": 64.13}  # Reach et al. (2005)
AB_MINUS_VEGA = {band: 2.5 * math.log10(AB_ZERO_JY / flux) for band, flux in _VEGA_JY.items()}
AB_MINUS_VEGA |= {"mko_y": 0.634, "mko_j": 0.938, "mko_h": 1.379, "mko_k": 1.900}  # Hewett et al. (2006)
AB_MINUS_VEGA |= {"wise_w1": 2.699, "wise_w2": 3.339, "wise_w3": 5.174, "wise_w4": 6.620}  # Cutri et al. (2012)
_GAIA_AB = (25.7934, 25.3806, 25.1161, 25.8010, 25.3540, 25.1040)  # zero points, from the papers above
AB_MINUS_VEGA |= {band: ab - vega for (band, vega), ab in zip(GAIA_ZERO_POINTS.items(), _GAIA_AB, strict=True)}

_JANSKYS = {"jy": 1.0, "mjy": 1e-3, "ujy": 1e-6, "njy": 1e-9}
_NANOMAGGIES = re.compile(r"n(ano)?m(gy|agg(y|ies))")
_COUNTS = re.compile(r"'?(e-?|electron)'?/s")


def system_of(band: str) -> str:
    return "AB" if band.split("_")[0] in AB_SURVEYS else "Vega"


def stated_system(unit: str, description: str) -> str | None:
    found = {word for word in ("AB", "Vega", "ST") if re.search(rf"(^|\W|mag){word.lower()}(\W|_|mag|$)", unit)}
    found = found or set(re.findall(r"\b(AB|Vega)\b", description))
    return found.pop() if len(found) == 1 else None


def offset_from(system: str, band: str) -> float | None:
    """What to add to a magnitude on `system`; None where that is not known to a hundredth of a magnitude."""
    if system == system_of(band):
        return 0.0
    return -AB_MINUS_VEGA[band] if system == "AB" and band in AB_MINUS_VEGA else None


def is_flux_unit(unit: str) -> bool:
    return bool(unit in _JANSKYS or _NANOMAGGIES.fullmatch(unit) or _COUNTS.fullmatch(unit))


def zero_point(unit: str, band: str) -> float | None:
    """The magnitude of one unit of flux."""
    if _COUNTS.fullmatch(unit):
        return GAIA_ZERO_POINTS.get(band)
    if not is_flux_unit(unit) or (offset := offset_from("AB", band)) is None:
        return None
    return offset + (2.5 * math.log10(AB_ZERO_JY / _JANSKYS[unit]) if unit in _JANSKYS else 22.5)
