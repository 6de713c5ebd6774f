"""The chance that a star born at each age is in the sample.

A star of age t is a white dwarf if its progenitor has died: the share of the mass prior above the turn-off.
Those that have cooled off the atmosphere tables do not count: they are flagged, and too faint to find.
A survey then sees one if it is near enough for its magnitude, so each progenitor counts by that volume.
"""

import math
from dataclasses import dataclass

import numpy as np

from hierwd_hpc.physics.bands import BANDS
from hierwd_hpc.physics.forward import Physics
from hierwd_hpc.physics.origins import other_mass_quantile
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.errors import InputError, unknown

_COOLING_STEPS = 160
_ONSET = 0.02  # dex past the first white dwarfs, by which the selection is well resolved
_ONSET_DECADE = 0.03  # dex in which it falls tenfold before that, at the fastest


@dataclass(frozen=True, kw_only=True)
class Survey:
    """A sample of all white dwarfs brighter than `mag_limit` in `band` and nearer than `max_distance`."""

    band: str = "gaia_g"
    mag_limit: float
    max_distance: float  # pc
    scale_height: float | None = None  # pc, of an exponential disk seen over the whole sky; None for even

    def __post_init__(self) -> None:
        if self.band not in BANDS:
            raise unknown("band", self.band, BANDS)
        if not 0 < self.mag_limit < 50:
            raise InputError(f"the magnitude limit is {self.mag_limit}: give a number from 0 to 50")
        for name, value in (("distance limit", self.max_distance), ("scale height", self.scale_height)):
            if value is not None and not 1 <= value < math.inf:
                raise InputError(f"the {name} is {value}: give a number of parsecs, at least 1")

    def share_seen(self, absolute_mag: Floats) -> Floats:
        """Of the stars within the distance limit."""
        reach = np.minimum(10 ** (1 + (self.mag_limit - absolute_mag) / 5), self.max_distance)
        return self._stars_within(reach) / self._stars_within(np.array(float(self.max_distance)))

    def _stars_within(self, distance: Floats) -> Floats:
        if self.scale_height is None:
            return distance**3
        x = distance / self.scale_height  # the integral of x^2 (1 - exp(-x)) / x
        return np.where(x < 0.01, x**3 / 3 - x**4 / 8, x**2 / 2 - 1 + (1 + x) * np.exp(-x))


def selection_function(physics: Physics, helium_fraction: float, survey: Survey | None = None) -> Floats:
    """(age bin,) with a peak of 1. A survey's extinction and the errors of its magnitudes are left out."""
    model, grid = physics.model, physics.grid
    log_ages = grid.centres[np.unique(np.linspace(0, len(grid) - 1, 120).astype(int))]
    age = 10 ** (log_ages[:, None] - 9)
    # Steps in cooling age, finest for the young white dwarfs, which are seen farthest.
    fraction = np.linspace(0, 1, 2 * _COOLING_STEPS + 1)
    cooling_age = age * np.sin(np.pi / 2 * fraction) ** 4
    log_lifetime = 9 + np.log10(np.maximum(age - cooling_age, 1e-3))
    scatter = model.ifmr_scatter * np.array([-1.0, 1.0] if model.ifmr_scatter else [0.0])
    # Stars that are not single take turns at the masses that they can have.
    levels = (np.arange(_COOLING_STEPS) * 0.618034 + np.array([[[0.25]], [[0.75]]])) % 1
    others = np.broadcast_to(other_mass_quantile(levels), (2, len(age), _COOLING_STEPS))[
        : 2 * (model.other_origins > 0)
    ]
    kinds = np.repeat([(1 - model.other_origins) / len(scatter), model.other_origins / 2], [len(scatter), len(others)])
    seen, total = np.zeros((2, len(log_ages)))
    for feh in physics.metallicities:
        number = -np.diff(physics.dead_share(log_lifetime[:, ::2], feh), axis=1)
        zams = np.minimum(10 ** physics.lifetimes.log_zams_mass(log_lifetime[:, 1::2], feh), model.max_zams_mass)
        wd_mass = np.concatenate([physics.ifmr.wd_mass(zams) + scatter[:, None, None], others])
        for helium, weight in enumerate((1 - helium_fraction, helium_fraction)):
            log_teff = physics.cooling[helium].log_teff(wd_mass, cooling_age[:, 1::2])
            atmosphere = physics.atmospheres[helium]
            share = 1.0 * (log_teff > np.log10(atmosphere.teff_range[0]))
            if survey is not None:
                mag = atmosphere.magnitudes(wd_mass, log_teff, (survey.band,))[..., 0]
                share *= survey.share_seen(mag - physics.offsets((survey.band,)))
            seen += weight * (number * np.tensordot(kinds, share, 1)).sum(axis=1)
        total += number.sum(axis=1)
    some = total > 0
    dead = physics.dead_share(grid.centres[:, None], physics.metallicities).mean(axis=1)
    share = dead * np.interp(grid.centres, log_ages[some], seen[some] / total[some])
    spread = float(np.ptp(physics.lifetimes.log_lifetime(model.max_zams_mass, physics.metallicities)))
    return _ease_onset(share / share.max(), grid.centres, spread)


def _ease_onset(share: Floats, log_ages: Floats, spread: float) -> Floats:
    """The curves reach a few bins younger than the first white dwarfs. A selection of 0 there would divide
    them by nothing, and a population in those bins would beat any other. They reach farther where the bins
    are wide, or the shortest lifetime has a large `spread` (dex) over [Fe/H]."""
    if share[0] > 0:
        return share
    first = int(np.argmax(share > 0))
    resolved = min(max(int(np.searchsorted(log_ages, log_ages[first] + _ONSET)), first + 2), len(share) - 1)
    before = log_ages[resolved] - log_ages[:resolved]
    decade = max(_ONSET_DECADE, 2 * float(before[-1]), spread / 2)
    eased = np.maximum(share[:resolved], share[resolved] * 10 ** (-before / decade))
    return np.concatenate([eased, share[resolved:]])
