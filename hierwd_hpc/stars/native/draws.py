"""Independent draws from the cells: pick a cell by its weight, then a point within it."""

import math

import numpy as np
from scipy.special import ndtri

from hierwd_hpc.arrays import Floats
from hierwd_hpc.compiled import inline, kernel
from hierwd_hpc.stars.native.cells import Cells
from hierwd_hpc.stars.native.numerics import LN10, between, clip, locate_even, quick_exp
from hierwd_hpc.stars.native.posterior import Posterior, lifetime_cells, path_steps
from hierwd_hpc.stars.native.progenitors import Progenitors
from hierwd_hpc.stars.native.search import Problem, along_path, progenitor_node
from hierwd_hpc.stars.native.surface import against_distance, mass_node, modulus_at
from hierwd_hpc.stars.native.tables import teff_at, track_of

LOG_AGE, DISTMOD, FEH, ZAMS_MASS, WD_MASS, TEFF, COOLING_AGE = range(7)  # the order of fits.DRAWN
_TRIES = 24  # to land within the age limits, in a cell that they cut
_NORMAL = ndtri((np.arange(4097) + 0.5) / 4097)  # quantiles of the standard normal, to 3.7


@inline
def _uniforms(seed: np.uint64, draw: int, use: int) -> tuple[float, float, float]:
    """Three uniform numbers of 21 bits from SplitMix64, which can start anywhere in its sequence."""
    state = seed + np.uint64(draw * 32 + use) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits, mask = np.int64((state ^ (state >> np.uint64(31))) >> np.uint64(1)), 2**21 - 1
    return ((bits & mask) + 0.5) / 2**21, ((bits >> 21 & mask) + 0.5) / 2**21, ((bits >> 42) + 0.5) / 2**21


@inline
def _normal(uniform: float) -> float:
    index, fraction = locate_even(uniform * len(_NORMAL) - 0.5, len(_NORMAL))
    return between(_NORMAL[index], _NORMAL[index + 1], fraction)


@inline
def _pick(cumulative: Floats, count: int, uniform: float) -> int:
    target, index = uniform * cumulative[count - 1], 0
    for each in range(count - 1):
        index += cumulative[each] < target
    return index


@inline
def _accumulate(weights: Floats, count: int) -> None:
    for index in range(1, count):
        weights[index] += weights[index - 1]


@inline
def _on_path(table: Floats, node: tuple[int, float], step: tuple[int, float]) -> float:
    return between(along_path(table, node, step[0]), along_path(table, node, step[0] + 1), step[1])


@inline
def _in_cell(cells: Cells, strip: int, cell: int, across: float, along: float) -> tuple[float, float]:
    """The mass and the root of the cooling age at a point of a cell."""
    root = cells.root[strip, cell] + (along - 0.5) * cells.root_width[strip, cell]
    wd_mass = cells.wd_mass[strip] + (across - 0.5) * cells.mass_width[strip]
    return wd_mass, root * (1 + (across - 0.5) * cells.root_shear[strip])


@kernel
def draw(
    out: Floats,
    star: int,
    seed: np.uint64,
    posterior: Posterior,
    cells: Cells,
    strips: int,
    problems: tuple[Problem, Problem],
    progenitor: bool,
    white_dwarf: bool,
) -> None:
    """Fill the progenitor's quantities of `out[:, star]`, the white dwarf's, or both. Uses up `posterior`.

    A draw's random numbers depend on its index alone. So where the two sets come from two posteriors, they
    come from matching places in them.
    """
    progenitors: Progenitors = problems[0].progenitors
    lifetimes, steps = lifetime_cells(progenitors), progenitors.lifetime.shape[1]
    _accumulate(posterior.of_strip, strips)
    for strip in range(strips):
        _accumulate(posterior.of_cell[strip], cells.count[strip])

    for index in range(out.shape[2]):
        for_strip, for_cell, for_lifetime = _uniforms(seed, index, 0)
        for_distmod, for_feh, _ = _uniforms(seed, index, 1)
        across, along, through = _uniforms(seed, index, 2)
        strip = _pick(posterior.of_strip, strips, for_strip)
        cell = _pick(posterior.of_cell[strip], cells.count[strip], for_cell)
        wd_mass, root = _in_cell(cells, strip, cell, across, along)

        if progenitor:
            joint, k, passed = posterior.joint[strip, cell], 0, 0.0
            before = posterior.of_cell[strip, cell - 1] if cell else 0.0
            target = for_lifetime * (posterior.of_cell[strip, cell] - before)
            for each in range(lifetimes - 1):
                passed += joint[each]
                k += passed < target
            first, last = path_steps(progenitors, strip, k)
            for attempt in range(_TRIES):
                if attempt:
                    across, along, through = _uniforms(seed, index, 2 + attempt)
                    wd_mass, root = _in_cell(cells, strip, cell, across, along)
                node, step = (
                    progenitor_node(progenitors, wd_mass),
                    locate_even(between(first, last, through), steps),
                )
                age = root**4 + _on_path(progenitors.lifetime, node, step)
                if progenitors.min_age <= age <= progenitors.max_age:
                    break
            deviate = _normal(for_feh)
            log_zams = _on_path(progenitors.log_zams, node, step)
            log_zams += deviate * progenitors.log_zams_sd[node[0], step[0]]
            out[LOG_AGE, star, index] = 9 + math.log(clip(age, progenitors.min_age, progenitors.max_age)) / LN10
            out[ZAMS_MASS, star, index] = quick_exp(LN10 * log_zams)
            feh = _on_path(progenitors.feh, node, step)
            out[FEH, star, index] = feh + deviate * progenitors.feh_slope[node[0], step[0]]

        if white_dwarf:
            if cells.helium[strip]:
                log_teff, distmod = _appearance(problems[1], wd_mass, root, cells.teff_node[strip, cell], for_distmod)
            else:
                log_teff, distmod = _appearance(problems[0], wd_mass, root, cells.teff_node[strip, cell], for_distmod)
            out[DISTMOD, star, index], out[TEFF, star, index] = distmod, quick_exp(LN10 * log_teff)
            out[WD_MASS, star, index], out[COOLING_AGE, star, index] = wd_mass, root**4


@inline
def _appearance(problem: Problem, wd_mass: float, root: float, j: int, uniform: float) -> tuple[float, float]:
    """log Teff, and a draw of the distance modulus."""
    nodes = problem.tables.log_teff
    log_teff = teff_at(problem.tables.tracks, track_of(problem.tables, wd_mass), root)
    start, heavier = mass_node(wd_mass, len(nodes))
    modulus = modulus_at(
        problem.surface, start + j, len(nodes), heavier, (log_teff - nodes[j]) / (nodes[j + 1] - nodes[j])
    )
    _, _, mean, variance = against_distance(problem.distance, modulus)
    return log_teff, mean + math.sqrt(variance) * _normal(uniform)
