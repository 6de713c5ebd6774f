"""The prior on a white dwarf's mass and its progenitor's lifetime, as a table for the kernels."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from hierwd_hpc.physics.cooling import MASSES
from hierwd_hpc.physics.forward import IMF_MEAN, IMF_SD, Physics
from hierwd_hpc.support.arrays import Floats

STEPS_PER_CELL = 4  # a cell of lifetimes spans this many steps of the table, so that rows can stagger theirs
MOST_LIFETIME_CELLS = 25
_REACH = 5.5  # standard deviations


class Progenitors(NamedTuple):
    """For each white dwarf mass, a path through the progenitors that leave it. Tables are (mass, step)."""

    lightest: float  # Msun; the masses run evenly from here
    heaviest: float
    log_density: Floats  # (mass,) natural log of the prior density of the mass
    lifetime: Floats  # Gyr
    extremes: Floats  # (mass, 2) the shortest and the longest
    cumulative: Floats  # probability up to each step, from 0 to 1, sharpened
    log_zams: Floats  # mean log10 ZAMS mass at each step
    log_zams_sd: Floats
    feh: Floats  # mean [Fe/H] at each step
    feh_slope: Floats  # its change per standard deviation of log_zams
    deviates: Floats  # even quantiles of the prior on [Fe/H], with a mean of 0 and a variance of 1
    min_age: float  # Gyr
    max_age: float


@lru_cache(maxsize=32)
def single_stars(physics: Physics, feh: float, feh_err: float) -> Progenitors:
    """The progenitors of single stars with [Fe/H] ~ N(feh, feh_err) within the lifetime tables."""
    model = physics.model
    feh = float(np.clip(feh, *physics.lifetimes.feh[[0, -1]]))
    feh_err = max(feh_err, 1e-6)
    feh_range = np.clip([feh - _REACH * feh_err, feh + _REACH * feh_err], *physics.lifetimes.feh[[0, -1]])
    # The table runs a little past the age limit, so that the limit cuts through cells and not beside them.
    longest = model.max_log_age + 0.1
    turnoff = 10 ** physics.lifetimes.log_zams_mass(longest, _across(feh_range, 9)).min()
    zams_range = np.array([min(turnoff, model.max_zams_mass / 2), model.max_zams_mass])
    build = _with_scatter if model.ifmr_scatter else _without_scatter
    masses, probability, *paths = build(physics, feh, feh_err, feh_range, zams_range, longest)
    lifetime, log_zams, log_zams_sd, mean_feh, feh_slope = (np.ascontiguousarray(path) for path in paths)
    deviates = ndtri(_across(ndtr((feh_range - feh) / feh_err), 2 * 2048 + 1)[1::2])
    return Progenitors(
        lightest=masses[0],
        heaviest=masses[-1],
        log_density=np.log(probability.sum(axis=1)),
        lifetime=lifetime,
        extremes=np.stack([lifetime.min(axis=1), lifetime.max(axis=1)], axis=1),
        cumulative=_sharpened_cumulative(probability),
        log_zams=log_zams,
        log_zams_sd=log_zams_sd,
        feh=mean_feh,
        feh_slope=feh_slope,
        deviates=(deviates - deviates.mean()) / deviates.std(),
        min_age=10 ** (model.min_log_age - 9),
        max_age=10 ** (model.max_log_age - 9),
    )


def any_origin() -> Progenitors:
    """The prior behind a Teff, mass and cooling age that owe nothing to the IFMR or the age limits.

    The mass has a Cauchy distribution of 0.6 +- 0.15 Msun. A nominal lifetime of 1 Gyr makes the prior on
    the cooling age flat while it is short and flat in its logarithm when it is long, like a single star's.
    """
    masses = np.linspace(MASSES[0], MASSES[-1], 261)
    ones = np.ones((len(masses), STEPS_PER_CELL + 1))
    return Progenitors(
        lightest=masses[0],
        heaviest=masses[-1],
        log_density=-np.log1p(((masses - 0.6) / 0.15) ** 2),
        lifetime=ones,
        extremes=ones[:, :2].copy(),
        cumulative=ones * np.linspace(0, 1, STEPS_PER_CELL + 1),
        log_zams=0 * ones,
        log_zams_sd=0 * ones,
        feh=0 * ones,
        feh_slope=0 * ones,
        deviates=np.zeros(2),
        min_age=0.0,
        max_age=100.0,
    )


def _across(ends: Floats, count: int) -> Floats:
    return np.linspace(ends[0], ends[1], count)


def _without_scatter(
    physics: Physics, feh: float, feh_err: float, feh_range: Floats, zams_range: Floats, longest: float
) -> tuple[Floats, ...]:
    """The mass fixes the ZAMS mass, and the path runs through [Fe/H]."""
    masses = _across(np.clip(physics.ifmr.wd_mass(zams_range), MASSES[0], MASSES[-1]), 1024)
    zams = physics.ifmr.zams_mass(masses)
    metals = _across(feh_range, (14 if feh_err > 0.05 else 2) * STEPS_PER_CELL + 1)
    mass_density = np.exp(-0.5 * ((np.log10(zams) - IMF_MEAN) / IMF_SD) ** 2) * np.gradient(np.log(zams))
    if feh_err <= 0.05:  # the lifetime barely changes, so two cells of the right variance will do
        metals = np.clip(feh + np.sqrt(2) * feh_err * np.linspace(-1, 1, len(metals)), *feh_range)
        share = np.ones(len(metals) - 1)
    else:
        share = np.diff(ndtr((metals - feh) / feh_err))
    lifetime = 10 ** (physics.lifetimes.log_lifetime(zams[:, None], metals) - 9)
    zeros = np.zeros_like(lifetime)
    return (
        masses,
        np.outer(mass_density, share),
        lifetime,
        np.log10(zams)[:, None] + zeros,
        zeros,
        metals + zeros,
        zeros,
    )


def _with_scatter(
    physics: Physics, feh: float, feh_err: float, feh_range: Floats, zams_range: Floats, longest: float
) -> tuple[Floats, ...]:
    """The path runs evenly through log lifetime, and [Fe/H] is summed over."""
    ifmr, scatter = physics.ifmr, physics.model.ifmr_scatter
    mean_range = ifmr.wd_mass(zams_range)
    lightest, heaviest = np.clip(mean_range + np.array([-6, 6]) * scatter, MASSES[0], MASSES[-1])
    masses = np.linspace(lightest, heaviest, int((heaviest - lightest) / scatter * 5) + 2)
    nodes = 15 if feh_err > 0.1 else 11 if feh_err > 0.01 else 1
    metals = _across(feh_range, 2 * nodes + 1)[1::2]
    deviate = (metals - feh) / feh_err if nodes > 1 else np.zeros(1)

    # The lifetimes within reach of each mass: an ellipse in scatter and [Fe/H], widened off the IFMR's ends.
    beyond = masses - np.clip(masses, *mean_range)
    reach = np.sqrt(np.maximum(_REACH**2 - deviate**2, 0.01) * scatter**2 + beyond[:, None] ** 2)
    heavy, light = (np.clip(ifmr.zams_mass(masses[:, None] + side * reach), *zams_range) for side in (1, -1))
    shortest = np.minimum(physics.lifetimes.log_lifetime(heavy, metals).min(axis=1), longest - 0.01)
    last = np.minimum(physics.lifetimes.log_lifetime(light, metals).max(axis=1), longest)
    log_lifetime = np.linspace(shortest, last, (MOST_LIFETIME_CELLS - 1) * STEPS_PER_CELL + 1, axis=1)

    log_zams = np.minimum(physics.lifetimes.log_zams_mass(log_lifetime[..., None], metals), np.log10(zams_range[1]))
    middle = (log_zams[:, 1:] + log_zams[:, :-1]) / 2  # (mass, step, feh)
    miss = (masses[:, None, None] - ifmr.wd_mass(10**middle)) / scatter
    exponent = miss**2 + ((middle - IMF_MEAN) / IMF_SD) ** 2 + deviate**2
    joint = np.exp(-0.5 * exponent) * -np.diff(log_zams, axis=1) + 1e-300

    # At a given lifetime the ZAMS mass and [Fe/H] rise together, so one deviate draws both.
    share = np.pad(joint, ((0, 0), (1, 1), (0, 0)), mode="edge")
    share = share[:, 1:] + share[:, :-1]
    share /= share.sum(axis=2, keepdims=True)
    mean_zams, mean_feh = (share * log_zams).sum(axis=2), share @ metals
    offset = log_zams - mean_zams[..., None]
    feh_slope = np.copysign(np.sqrt(np.maximum(share @ metals**2 - mean_feh**2, 0)), (share * offset) @ metals)
    zams_sd = np.sqrt((share * offset**2).sum(axis=2))
    return masses, joint.sum(axis=2), 10 ** (log_lifetime - 9), mean_zams, zams_sd, mean_feh, feh_slope


def _sharpened_cumulative(probability: Floats) -> Floats:
    """Summing steps into a cell adds h^2 / 12 to the variance, and the cell's box adds as much again."""
    lag = STEPS_PER_CELL
    inner = probability[:, lag:-lag]
    curvature = probability[:, 2 * lag :] - 2 * inner + probability[:, : -2 * lag]
    sharpened = probability.copy()
    sharpened[:, lag:-lag] = np.maximum(inner - curvature * (1 - 0.5 / lag**2) / 12, 0.3 * inner)
    cumulative = np.cumsum(np.pad(sharpened, ((0, 0), (1, 0))), axis=1)
    return cumulative / cumulative[:, -1:]
