"""Progenitor lifetimes: the time from birth to the white dwarf stage, against ZAMS mass and [Fe/H]."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from hierwd_hpc.physics.interpolation import bilinear, linear
from hierwd_hpc.physics.sources import Sources
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.errors import unknown

LIFETIMES = ("mist", "parsec", "dartmouth", "dartmouth-new")

LOG_MASSES = np.linspace(np.log10(0.5), 1.0, 1025)  # log10 ZAMS mass / Msun
_LOG_LIFETIMES = np.linspace(6.5, 10.5, 1025)  # log10 years
FEH_STEP = 0.05
_PARSEC_SOLAR_Z = 0.0152


@dataclass(frozen=True)
class Lifetimes:
    feh: Floats  # (feh,) even steps over the range of the published tables
    table: Floats  # (feh, LOG_MASSES) log10 years, falling with mass

    def log_lifetime(self, zams_mass: ArrayLike, feh: ArrayLike) -> Floats:
        return bilinear(feh, np.log10(zams_mass), self.feh, LOG_MASSES, self.table)

    def log_zams_mass(self, log_lifetime: ArrayLike, feh: ArrayLike) -> Floats:
        """log10 of the ZAMS mass that lives so long."""
        return bilinear(feh, log_lifetime, self.feh, _LOG_LIFETIMES, self._inverse)

    def feh_at(self, feh: ArrayLike, feh_err: ArrayLike, scores: Floats) -> Floats:
        """(prior, ...): [Fe/H] at each normal score, for normal priors that are cut at the ends of the table."""
        ends, shape = self.feh[[0, -1]], (-1,) + (1,) * scores.ndim
        mean, sd = np.clip(feh, *ends).reshape(shape), np.maximum(feh_err, 1e-6).reshape(shape)
        low, high = (ndtr((end - mean) / sd) for end in ends)
        return np.clip(mean + sd * ndtri(low + (high - low) * ndtr(scores)), *ends)

    @cached_property
    def _inverse(self) -> Floats:
        return np.array([linear(_LOG_LIFETIMES, row[::-1], LOG_MASSES[::-1]) for row in self.table])


def load_lifetimes(name: str, initial_helium: float, sources: Sources) -> Lifetimes:
    if name == "mist":
        sources.cite("Choi et al. 2016, ApJ 823, 102")
        paths = sources.packaged("ms_lifetime/MISTv1p2Fe*.csv")
        rows = {int(p.stem.split("Fe")[1].replace("m", "-")) / 100: _from_tracks(p, sources) for p in paths}
    elif name == "parsec":
        sources.cite("Bressan et al. 2012, MNRAS 427, 127")
        metals = {float("0." + p.stem.removeprefix("PARSECz0")): p for p in sources.packaged("ms_lifetime/PARSECz*")}
        rows = {np.log10(z / _PARSEC_SOLAR_Z): _from_tracks(path, sources) for z, path in metals.items()}
    else:
        rows = _from_isochrones(sources.read(isochrone_file(name, sources)), initial_helium)
    nodes = np.array(sorted(rows))
    steps = np.arange(np.ceil(nodes[0] / FEH_STEP - 1e-6), np.floor(nodes[-1] / FEH_STEP + 1e-6) + 1)
    table = linear(steps * FEH_STEP, nodes, np.array([rows[node] for node in nodes]))
    # Near 2 Msun a heavier star can outlive a lighter one by a few percent. Level that, so the table inverts.
    falling = (np.minimum.accumulate(table, axis=1) + np.maximum.accumulate(table[:, ::-1], axis=1)[:, ::-1]) / 2
    return Lifetimes(steps * FEH_STEP, falling - 1e-6 * LOG_MASSES)


def _from_tracks(path: Path, sources: Sources) -> Floats:
    mass, age = np.loadtxt(sources.read(path).splitlines(), delimiter=",", unpack=True)
    mass, row = np.unique(mass, return_index=True)
    age = age[row]
    # The files give each track's last age. A few tracks stopped early, far short of their neighbours' ages.
    whole = age > 0.8 * np.maximum.accumulate(age[::-1])[::-1]
    whole[-1] = age[-1] > 0.3 * age[-2]
    return linear(LOG_MASSES, np.log10(mass[whole]), np.log10(age[whole]))


def isochrone_file(name: str, sources: Sources) -> Path:
    if name in LIFETIMES:
        sources.cite("Dotter et al. 2008, ApJS 178, 89")
        stems = ("dsed_new",) if name == "dartmouth-new" else ("dsed_2008", "dsed_old", "dsed_new")
        return sources.from_model_dir(*(f"dsed/{stem}.model{end}" for stem in stems for end in ("", ".bz2")))[0]
    if not name.endswith((".model", ".model.bz2")):
        raise unknown("lifetime set", name, (*LIFETIMES, "or a BASE-9 .model file"))
    return Path(name) if Path(name).is_file() else sources.from_model_dir(name, f"{name}.bz2")[0]


def _from_isochrones(text: str, initial_helium: float) -> dict[float, Floats]:
    """A BASE-9 .model file: `%s` starts a composition, `%a` an isochrone, and rows are `eep mass ...`."""
    by_feh: dict[float, dict[float, Floats]] = defaultdict(dict)
    for section in text.split("\n%s")[1:]:
        header, *isochrones = section.split("\n%a")
        composition = dict(re.findall(r"(\S+)=\s*(\S+)", header))
        tips = sorted(_tip(isochrone) for isochrone in isochrones)
        by_feh[float(composition["[Fe/H]"])][float(composition["Y"])] = _from_tips(*np.array(tips).T)
    if len(by_feh) < 2:
        raise ValueError("the isochrones need at least two values of [Fe/H]")
    rows = {}
    for feh, by_helium in by_feh.items():
        helium = np.array(sorted(by_helium))
        table = np.array([by_helium[y] for y in helium])
        rows[feh] = table[0] if len(helium) == 1 else linear(np.clip(initial_helium, *helium[[0, -1]]), helium, table)
    return rows


def _tip(isochrone: str) -> tuple[float, float]:
    """An isochrone's log age and last mass."""
    header, _, rows = isochrone.partition("\n")
    last = next(row for row in reversed(rows.splitlines()) if row.strip() and row[0] not in "#%")
    return float(header.split("=")[1]), float(last.split()[1])


def _from_tips(log_age: Floats, tip_mass: Floats) -> Floats:
    """BASE-9's convention: linear in the isochrones' last mass, and a power law above the youngest one's."""
    mass = 10**LOG_MASSES
    rising = np.minimum.accumulate(tip_mass)[::-1] + 1e-9 * np.arange(len(tip_mass))
    young = log_age[0] - 2.7 * np.log10(mass / tip_mass[0])
    return np.where(mass > tip_mass[0], young, linear(mass, rising, log_age[::-1]))
