"""The forward model, from a star's age, ZAMS mass and [Fe/H] to its magnitudes.

white dwarf mass = IFMR(ZAMS mass) + scatter
cooling age      = age - lifetime(ZAMS mass, [Fe/H])
magnitudes       = atmosphere(white dwarf mass, Teff(white dwarf mass, cooling age))
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from hierwd_hpc.physics import extinction
from hierwd_hpc.physics.ages import AgeGrid
from hierwd_hpc.physics.atmospheres import Atmosphere, load_atmospheres
from hierwd_hpc.physics.bands import SDSS_TO_AB
from hierwd_hpc.physics.cooling import Cooling, load_cooling
from hierwd_hpc.physics.ifmr import Ifmr, load_ifmr
from hierwd_hpc.physics.lifetimes import Lifetimes, load_lifetimes
from hierwd_hpc.physics.model import Model
from hierwd_hpc.physics.sources import Sources
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.errors import InputError
from hierwd_hpc.support.version import PAPER

# The prior on log10 ZAMS mass is this normal (Miller & Scalo 1979).
IMF_MEAN, IMF_SD = -1.02, 0.67729


@dataclass(frozen=True, kw_only=True, eq=False)
class Physics:
    """The tables of a Model. Pairs are indexed by composition: 0 for hydrogen, 1 for helium."""

    model: Model
    atmospheres: tuple[Atmosphere, Atmosphere]
    cooling: tuple[Cooling, Cooling]
    lifetimes: Lifetimes
    ifmr: Ifmr
    extinction: dict[str, Floats]
    checksums: dict[str, str]
    citations: tuple[str, ...]

    @property
    def bands(self) -> tuple[str, ...]:
        return self.atmospheres[0].bands

    @property
    def grid(self) -> AgeGrid:
        return AgeGrid(self.model.min_log_age, self.model.max_log_age, self.model.age_resolution)

    def require_bands(self, bands: tuple[str, ...], source: str) -> None:
        if missing := [band for band in bands if band not in self.bands]:
            raise InputError(
                f"{source}: the {self.model.atmospheres} atmospheres have no {', '.join(missing)}: "
                f"choose other --atmospheres, or --bands from {', '.join(self.bands)}"
            )

    def log_teff(self, wd_mass: ArrayLike, cooling_age_gyr: ArrayLike, helium: ArrayLike = False) -> Floats:
        hydrogen_teff, helium_teff = (tracks.log_teff(wd_mass, cooling_age_gyr) for tracks in self.cooling)
        return np.where(helium, helium_teff, hydrogen_teff)

    def magnitudes(
        self, wd_mass: ArrayLike, log_teff: ArrayLike, bands: tuple[str, ...], helium: ArrayLike = False
    ) -> Floats:
        """Absolute magnitudes, (..., band)."""
        hydrogen_mag, helium_mag = (table.magnitudes(wd_mass, log_teff, bands) for table in self.atmospheres)
        return np.where(np.expand_dims(helium, -1), helium_mag, hydrogen_mag)

    def extinction_ratios(self, log_teff: Floats | float, bands: tuple[str, ...]) -> Floats:
        """A(band) / A(V), (..., band)."""
        return np.stack([np.interp(log_teff, extinction.LOG_TEFF, self.extinction[b]) for b in bands], axis=-1)

    def offsets(self, bands: tuple[str, ...]) -> Floats:
        """What to add to catalogued magnitudes to put them on the system of the tables, (band,)."""
        return np.array([SDSS_TO_AB.get(band, 0.0) * self.model.sdss_offsets for band in bands])


@lru_cache(maxsize=16)
def load_physics(model: Model) -> Physics:
    sources = Sources(model.model_dir)
    sources.cite(PAPER, "Miller & Scalo 1979, ApJS 41, 513")
    try:
        atmospheres = load_atmospheres(model.atmospheres, sources)
        cooling = load_cooling(model.cooling, sources)
        lifetimes = load_lifetimes(str(model.lifetimes), model.initial_helium, sources)
    except InputError:
        raise
    except (ValueError, LookupError, StopIteration, OSError, EOFError) as error:
        last = next(reversed(sources.checksums), model.model_dir)
        raise InputError(f"cannot read the tables at or before {last} ({error}): replace that file") from error
    ifmr = load_ifmr(str(model.ifmr), sources)
    ratios = extinction.load_extinction(atmospheres[0].bands, sources)
    sources.cite("Lam et al. 2022, RASTI 1, 81 (WDPhotTools)")
    return Physics(
        model=model,
        atmospheres=atmospheres,
        cooling=cooling,
        lifetimes=lifetimes,
        ifmr=ifmr,
        extinction=ratios,
        checksums=sources.checksums,
        citations=tuple(sources.citations),
    )


def table_checksums(model: Model) -> dict[str, str]:
    return load_physics(model).checksums
