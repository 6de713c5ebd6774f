"""The photometric bands, and their names in the tables and programs that we read."""

from typing import NamedTuple


class Band(NamedTuple):
    wavelength: float  # approximate effective wavelength in microns, for plots
    base9: str  # its name in a BASE-9 .phot file
    extinction: str | float  # a packaged table of coefficients, or A(band) / A(V) itself


# The ACS ratios are BASE-9's. Stromgren y is taken as V; F658N and F850LP follow Cardelli et al. (1989).
BANDS = {
    "johnson_u": Band(0.360, "U", "U"),
    "johnson_b": Band(0.438, "B", "B"),
    "johnson_v": Band(0.545, "V", "V"),
    "cousins_r": Band(0.641, "R", "R"),
    "cousins_i": Band(0.798, "I", "I"),
    "sdss_u": Band(0.355, "u", "u_sdss"),
    "sdss_g": Band(0.469, "g", "g_sdss"),
    "sdss_r": Band(0.617, "r", "r_sdss"),
    "sdss_i": Band(0.748, "i", "i_sdss"),
    "sdss_z": Band(0.893, "z", "z_sdss"),
    "ps1_g": Band(0.481, "g_ps", "g_ps1"),
    "ps1_r": Band(0.617, "r_ps", "r_ps1"),
    "ps1_i": Band(0.752, "i_ps", "i_ps1"),
    "ps1_z": Band(0.866, "z_ps", "z_ps1"),
    "ps1_y": Band(0.962, "y_ps", "y_ps1"),
    "gaia_g": Band(0.622, "G3", "G3"),
    "gaia_bp": Band(0.511, "G3_BP", "G3_BP"),
    "gaia_rp": Band(0.777, "G3_RP", "G3_RP"),
    "gaia2_g": Band(0.623, "G2", "G2"),
    "gaia2_bp": Band(0.505, "G2_BP", "G2_BP"),
    "gaia2_rp": Band(0.773, "G2_RP", "G2_RP"),
    "2mass_j": Band(1.235, "J", "J"),
    "2mass_h": Band(1.662, "H", "H"),
    "2mass_ks": Band(2.159, "Ks", "Ks"),
    "mko_y": Band(1.031, "Y_MKO", "Y_mko"),
    "mko_j": Band(1.248, "J_MKO", "J_mko"),
    "mko_h": Band(1.631, "H_MKO", "H_mko"),
    "mko_k": Band(2.201, "K_MKO", "K_mko"),
    "wise_w1": Band(3.35, "W1", "W1"),
    "wise_w2": Band(4.60, "W2", "W2"),
    "wise_w3": Band(11.6, "W3", "W3"),
    "wise_w4": Band(22.1, "W4", "W4"),
    "irac_1": Band(3.55, "S3.6", "S36"),
    "irac_2": Band(4.49, "S4.5", "S45"),
    "irac_3": Band(5.73, "S5.8", "S58"),
    "irac_4": Band(7.87, "S8.0", "S80"),
    "galex_fuv": Band(0.153, "FUV", "FUV"),
    "galex_nuv": Band(0.231, "NUV", "NUV"),
    "stromgren_y": Band(0.547, "y", "V"),
    "acs_f435w": Band(0.433, "F435W", 1.33879),
    "acs_f475w": Band(0.475, "F475W", 1.21179),
    "acs_f555w": Band(0.536, "F555W", 1.03065),
    "acs_f606w": Band(0.592, "F606W", 0.90328),
    "acs_f625w": Band(0.631, "F625W", 0.84550),
    "acs_f658n": Band(0.658, "F658N", 0.815),
    "acs_f775w": Band(0.769, "F775W", 0.65239),
    "acs_f814w": Band(0.805, "F814W", 0.59696),
    "acs_f850lp": Band(0.903, "F850LP", 0.477),
}

# Added to SDSS magnitudes to put them on the AB system of the tables (Eisenstein et al. 2006).
SDSS_TO_AB = {"sdss_u": -0.040, "sdss_i": 0.015, "sdss_z": 0.030}
# SDSS magnitudes are asinh, softened by these fluxes, in units of magnitude 0 (Lupton et al. 1999).
SDSS_SOFTENING = {"sdss_u": 1.4e-10, "sdss_g": 0.9e-10, "sdss_r": 1.2e-10, "sdss_i": 1.8e-10, "sdss_z": 7.4e-10}

_SURVEYS = {"gaia2": "Gaia DR2", "ps1": "Pan-STARRS", "stromgren": "Strömgren"}
_SURVEYS |= {survey: survey.title() for survey in ("gaia", "johnson", "cousins")}


def band_words(band: str) -> tuple[str, str]:
    """Its survey and its filter as an astronomer writes them: ("Pan-STARRS", "g"), ("Gaia", "BP")."""
    survey, name = band.split("_")
    if survey == "irac":
        name = f"[{BANDS[band].base9[1:]}]"
    elif survey not in ("sdss", "ps1", "stromgren"):
        name = name.upper().replace("KS", "Ks")
    return _SURVEYS.get(survey, survey.upper()), name
