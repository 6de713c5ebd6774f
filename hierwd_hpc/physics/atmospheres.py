"""Model atmospheres: absolute magnitudes against white dwarf mass and Teff, from the Montreal tables."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hierwd_hpc.physics.bands import BANDS
from hierwd_hpc.physics.cooling import MASSES, bedard_tracks, gravities
from hierwd_hpc.physics.interpolation import bilinear, linear, locate
from hierwd_hpc.physics.sources import Sources
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.errors import unknown

ATMOSPHERES = ("montreal", "bergeron", "bergeron-2020")

# Every table is extended to these log Teff.
_BEYOND = np.array([3.0, 3.06, 3.12, 3.18, 3.24, 3.3, 3.36, 3.42, 3.48, 5.1, 5.2, 5.3])

# The headers repeat J, H, g, r, i and z, so the columns are known by position.
_OPTICAL = "johnson_u johnson_b johnson_v cousins_r cousins_i 2mass_j 2mass_h 2mass_ks "
_COLUMNS_2011 = (
    _OPTICAL + "sdss_u sdss_g sdss_r sdss_i sdss_z stromgren_y acs_f435w acs_f475w acs_f555w acs_f606w "
    "acs_f625w acs_f658n acs_f775w acs_f814w acs_f850lp"
).split()
_COLUMNS_2021 = (
    _OPTICAL + "mko_y mko_j mko_h mko_k wise_w1 wise_w2 wise_w3 wise_w4 irac_1 irac_2 irac_3 irac_4 "
    "sdss_u sdss_g sdss_r sdss_i sdss_z ps1_g ps1_r ps1_i ps1_z ps1_y "
    "gaia2_g gaia2_bp gaia2_rp gaia_g gaia_bp gaia_rp galex_fuv galex_nuv"
).split()


@dataclass(frozen=True)
class Atmosphere:
    """Magnitudes that are bilinear in mass and log Teff, for one composition."""

    bands: tuple[str, ...]
    log_teff: Floats  # (teff,) rising
    mag: Floats  # (band, MASSES, teff)
    teff_range: tuple[float, float]  # of the published table; beyond it the values are extrapolated
    mass_range: tuple[float, float]

    def of_bands(self, bands: tuple[str, ...]) -> Floats:
        return self.mag[[self.bands.index(band) for band in bands]]

    def magnitudes(self, wd_mass: ArrayLike, log_teff: ArrayLike, bands: tuple[str, ...]) -> Floats:
        """(..., band)"""
        return np.moveaxis(bilinear(wd_mass, log_teff, MASSES, self.log_teff, self.of_bands(bands)), 0, -1)


def load_atmospheres(name: str, sources: Sources) -> tuple[Atmosphere, Atmosphere]:
    """The hydrogen and helium atmospheres."""
    if name not in ATMOSPHERES:
        raise unknown("atmosphere set", name, ATMOSPHERES)
    sources.cite("Holberg & Bergeron 2006, AJ 132, 1221", "Bergeron et al. 2011, ApJ 737, 28")
    if name != "bergeron":
        sources.cite("Blouin et al. 2018, ApJ 863, 184", "Bédard et al. 2020, ApJ 901, 93")
    if name == "montreal":
        return _by_gravity("DA", "thick", sources), _by_gravity("DB", "thin", sources)
    folder, columns = ("bergeron", _COLUMNS_2011) if name == "bergeron" else ("bergeron_2020", _COLUMNS_2021)
    paths = sources.from_model_dir(f"{folder}/Table_Mass_?.?")
    masses = np.array([float(path.name.removeprefix("Table_Mass_")) for path in paths])
    # The row count in a file's first line is wrong, so split at the helium title.
    halves = [sources.read(path).lower().split("helium") for path in paths]
    hydrogen, helium = ([_rows(half[part], 4 + len(columns)) for half in halves] for part in (0, 1))
    return _by_mass(masses, hydrogen, columns), _by_mass(masses, helium, columns)


def _rows(text: str, columns: int) -> Floats:
    """The rows of a Montreal table. Each starts with a Teff such as `1500.`."""
    lines = (line.split() for line in text.splitlines())
    return np.array([row[:columns] for row in lines if row and row[0].endswith(".")], dtype=float)


def _extended(log_teff: Floats) -> Floats:
    return np.union1d(log_teff, _BEYOND[(log_teff.min() - 0.02 > _BEYOND) | (log_teff.max() + 0.02 < _BEYOND)])


def _atmosphere(columns: list[str], log_teff: Floats, mag: Floats, teff: Floats, masses: Floats) -> Atmosphere:
    """From `mag` of shape (MASSES, teff, column)."""
    bands = tuple(band for band in BANDS if band in columns)
    ordered = np.ascontiguousarray(np.moveaxis(mag, -1, 0)[[columns.index(band) for band in bands]])
    return Atmosphere(bands, log_teff, ordered, (teff.min(), teff.max()), (masses.min(), masses.max()))


def _by_mass(masses: Floats, tables: list[Floats], columns: list[str]) -> Atmosphere:
    """BASE-9's convention: linear in log Teff within each table, then linear in mass."""
    teff = np.concatenate([table[:, 0] for table in tables])
    log_teff = _extended(np.log10(teff))
    mag = np.array([linear(log_teff, np.log10(table[:, 0]), table[:, 4:]) for table in tables])
    return _atmosphere(columns, log_teff, linear(MASSES, masses, mag), teff, masses)


def _by_gravity(kind: str, envelope: str, sources: Sources) -> Atmosphere:
    """The packaged tables run in log g. The tracks that they were made with give log g at each mass.

    Surface brightness changes slowly with log g and the radius quickly, so only the first is interpolated.
    """
    (path,) = sources.packaged(f"wd_photometry/Table_{kind}_13012021.txt")
    rows = _rows(sources.read(path), 5 + len(_COLUMNS_2021))
    nodes = np.unique(rows[:, 1])
    table = rows.reshape(len(nodes), -1, rows.shape[1])
    teff = table[0, :, 0]
    log_teff = _extended(np.log10(teff))
    surface = table[..., 5:] + 2.5 * (np.log10(table[..., 2:3]) - table[..., 1:2])  # R^2 is M / g
    surface = linear(log_teff, np.log10(teff), surface.swapaxes(0, 1))  # (teff, gravity, column)

    tracks = sources.load(bedard_tracks, envelope)
    masses, log_g = np.array([track.mass for track in tracks]), gravities(tracks, log_teff)
    index, fraction = locate(np.clip(log_g, nodes[0] - 0.5, nodes[-1] + 0.5), nodes)
    each = np.arange(len(log_teff))
    mag = surface[each, index] + fraction[..., None] * (surface[each, index + 1] - surface[each, index])
    mag -= 2.5 * (np.log10(MASSES)[:, None] - log_g)[..., None]
    return _atmosphere(_COLUMNS_2021, log_teff, mag, teff, masses)
