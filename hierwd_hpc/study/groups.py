"""Simulating one group of white dwarfs."""

import hashlib
import json
from dataclasses import asdict

import numpy as np
from numpy.typing import ArrayLike

from hierwd_hpc.physics.forward import Physics
from hierwd_hpc.stars.photometry import Stars
from hierwd_hpc.stars.simulate import Truth, observe, truncated_normal, white_dwarfs_of_age
from hierwd_hpc.study.design import Setting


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


def require_white_dwarfs(physics: Physics, setting: Setting) -> None:
    """Refuse a setting whose youngest or oldest stars could not be drawn, with a wide margin."""
    reach = setting.gamma + 6 * setting.tau * np.array([-1, 1])
    log_age = np.repeat(np.clip(reach, *setting.log_age_range), 20)
    white_dwarfs_of_age(physics, log_age, setting.zams_mass_range, np.random.default_rng(0), tries=500)
