"""The white dwarf tables of one composition, laid out for the kernels."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hierwd_hpc.physics.cooling import MASSES, ROOT_AGES
from hierwd_hpc.physics.forward import Physics
from hierwd_hpc.stars.native.numerics import between, clip, locate_even
from hierwd_hpc.support.arrays import Floats, Integers
from hierwd_hpc.support.compiled import inline

# Kernels hold a cooling age as its `root`, (age / Gyr) ** (1/4).
FIRST_ROOT, LAST_ROOT, ROOTS = float(ROOT_AGES[0]), float(ROOT_AGES[-1]), len(ROOT_AGES)
ROOT_STEP = (LAST_ROOT - FIRST_ROOT) / (ROOTS - 1)
FIRST_MASS, MASS_STEP, MASS_NODES = float(MASSES[0]), float(MASSES[1] - MASSES[0]), len(MASSES)
_TRACK_STEP = 0.0005  # Msun


class Tables(NamedTuple):
    log_teff: Floats  # (teff,) nodes of the atmosphere
    mag: Floats  # (band, mass * teff) absolute magnitudes
    extinction: Floats  # (band, mass * teff) A(band) / A(V)
    typical_extinction: Floats  # (band,) the same at 10,000 K, for the error of A(V)
    track_masses: Floats  # (track,)
    track_index: Integers  # the lighter of the two tracks around each step of _TRACK_STEP in mass
    tracks: Floats  # (track, root) log Teff
    # An extrapolated track can warm for a while. These never do, so they can be searched.
    coolest_so_far: Floats
    hottest_to_come: Floats


@lru_cache(maxsize=8)
def tables_for(physics: Physics, bands: tuple[str, ...]) -> tuple[Tables, Tables]:
    """For hydrogen and for helium."""
    hydrogen, helium = (
        Tables(
            log_teff=atmosphere.log_teff,
            mag=atmosphere.of_bands(bands).reshape(len(bands), -1),
            extinction=np.tile(physics.extinction_ratios(atmosphere.log_teff, bands).T, MASS_NODES).copy(),
            typical_extinction=physics.extinction_ratios(4.0, bands),
            track_masses=cooling.masses,
            track_index=np.searchsorted(cooling.masses[1:-1], np.arange(0.5, 2 / _TRACK_STEP) * _TRACK_STEP),
            tracks=cooling.table,
            coolest_so_far=np.minimum.accumulate(cooling.table, axis=1),
            hottest_to_come=np.maximum.accumulate(cooling.table[:, ::-1], axis=1)[:, ::-1].copy(),
        )
        for atmosphere, cooling in zip(physics.atmospheres, physics.cooling, strict=True)
    )
    return hydrogen, helium


@inline
def track_of(tables: Tables, wd_mass: float) -> tuple[int, float]:
    """The lighter of the two tracks around a mass, and the weight of the heavier."""
    masses, index = tables.track_masses, max(tables.track_index[max(int(wd_mass / _TRACK_STEP), 0)], 0)
    return index, (wd_mass - masses[index]) / (masses[index + 1] - masses[index])


@inline
def teff_at_node(tracks: Floats, track: tuple[int, float], node: int) -> float:
    return between(tracks[track[0], node], tracks[track[0] + 1, node], track[1])


@inline
def teff_at(tracks: Floats, track: tuple[int, float], root: float) -> float:
    """log Teff at a cooling age."""
    node, along = locate_even((root - FIRST_ROOT) / ROOT_STEP, ROOTS)
    return between(teff_at_node(tracks, track, node), teff_at_node(tracks, track, node + 1), along)


@inline
def root_at(falling_tracks: Floats, track: tuple[int, float], log_teff: float) -> float:
    """The cooling age at a log Teff, or the nearer end of the track."""
    node, stride = 0, (ROOTS - 1) // 8
    while stride:  # by eighths: counting has no branches to mispredict, and bisection has
        hotter = 0
        for part in range(1, 8):
            hotter += teff_at_node(falling_tracks, track, node + part * stride) > log_teff
        node, stride = node + hotter * stride, stride // 8
    before, after = teff_at_node(falling_tracks, track, node), teff_at_node(falling_tracks, track, node + 1)
    return FIRST_ROOT + ROOT_STEP * (node + clip((before - log_teff) / max(before - after, 1e-12), 0.0, 1.0))
