"""Simulating one group of white dwarfs."""

import hashlib
import json
from dataclasses import asdict

import numpy as np
from numpy.typing import ArrayLike

from hierwd_hpc.physics.cooling import MASSES
from hierwd_hpc.physics.forward import IMF_MEAN, IMF_SD, Physics
from hierwd_hpc.stars.photometry import Stars
from hierwd_hpc.stars.simulate import Truth, observe, truncated_normal
from hierwd_hpc.study.design import Setting
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.errors import InputError

_MOST_TRIES = 10_000  # at one star's mass


def random_stream(seed: int, setting: Setting, replicate: int) -> np.random.Generator:
    """A replicate's own random numbers. They follow the setting's values, and not its name or its place."""
    digest = hashlib.sha256(json.dumps(asdict(setting), sort_keys=True).encode()).digest()
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int.from_bytes(digest[:8]), replicate)))


def simulate_group(physics: Physics, setting: Setting, rng: np.random.Generator) -> tuple[Truth, Stars]:
    """The stars as they are, and as the fit sees them. All have hydrogen atmospheres."""
    count = setting.stars
    log_age = truncated_normal(setting.gamma, setting.tau, *setting.log_age_range)(rng, count)
    truth = white_dwarfs_of_age(physics, log_age, setting.zams_mass_range, rng)
    distmod = truncated_normal(*setting.distmod, *setting.distmod_range)(rng, count)
    errors = {band: error * setting.error_scale for band, error in setting.errors.items()}
    seen = observe(physics, truth, distmod, errors, setting.parallax_err or 0.0, rng)
    distance: dict[str, ArrayLike]
    if setting.parallax_err is None:
        distance = dict(zip(("distmod", "distmod_err"), setting.distmod_prior, strict=True))
    else:
        distance = {name: seen[name] for name in ("parallax", "parallax_err")}
    mag = np.column_stack([seen[band] for band in errors])
    return truth, Stars.of(list(seen["name"]), setting.bands, mag, list(errors.values()), helium=0, **distance)


def white_dwarfs_of_age(
    physics: Physics,
    log_age: Floats,
    zams_mass_range: tuple[float, float],
    rng: np.random.Generator,
    tries: int = _MOST_TRIES,
) -> Truth:
    """A star that is not yet a white dwarf, or has cooled off the tables, keeps its age and draws again."""
    model, lifetimes = physics.model, physics.lifetimes
    poorest, richest = lifetimes.feh[[0, -1]]
    metals = truncated_normal(float(np.clip(model.feh, poorest, richest)), model.feh_err, poorest, richest)
    log_masses = truncated_normal(IMF_MEAN, IMF_SD, *np.log10(zams_mass_range))
    found, waiting = np.empty((5, len(log_age))), np.arange(len(log_age))
    for _ in range(tries):
        feh, zams_mass = metals(rng, len(waiting)), 10 ** log_masses(rng, len(waiting))
        wd_mass = physics.ifmr.wd_mass(zams_mass) + model.ifmr_scatter * rng.normal(size=len(waiting))
        cooling_age = 10 ** (log_age[waiting] - 9) - 10 ** (lifetimes.log_lifetime(zams_mass, feh) - 9)
        exists = (cooling_age > 0) & (wd_mass > MASSES[0]) & (wd_mass < MASSES[-1])
        teff = np.zeros(len(waiting))
        teff[exists] = 10 ** physics.log_teff(wd_mass[exists], cooling_age[exists])
        found[:, waiting] = feh, zams_mass, wd_mass, cooling_age, teff
        waiting = waiting[teff <= physics.atmospheres[0].teff_range[0]]
        if not waiting.size:
            return Truth(*np.vstack([log_age, found, np.zeros(len(log_age))]))
    raise InputError(
        f"at a log age of {log_age[waiting[0]]:.3f}, hardly any star within zams_mass_range is a white dwarf on "
        "the tables: change that range or log_age_range"
    )


def require_white_dwarfs(physics: Physics, setting: Setting) -> None:
    """Refuse a setting whose youngest or oldest stars could not be drawn, with a wide margin."""
    reach = setting.gamma + 6 * setting.tau * np.array([-1, 1])
    log_age = np.repeat(np.clip(reach, *setting.log_age_range), 20)
    white_dwarfs_of_age(physics, log_age, setting.zams_mass_range, np.random.default_rng(0), _MOST_TRIES // 20)
