"""Independent draws from the cells: pick a cell by its weight, then a point within it.

Each step is a short loop over all the draws, so that the processor works on several at once.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from hierwd_hpc.stars.native.cells import Cells
from hierwd_hpc.stars.native.numerics import LN10, between, clip, locate_even, quick_exp
from hierwd_hpc.stars.native.posterior import Posterior, lifetime_cells, path_steps
from hierwd_hpc.stars.native.progenitors import Progenitors
from hierwd_hpc.stars.native.search import Problem, along_path, progenitor_node
from hierwd_hpc.stars.native.surface import against_distance, mass_node, modulus_at
from hierwd_hpc.stars.native.tables import teff_at, track_of
from hierwd_hpc.support.arrays import Floats, Integers
from hierwd_hpc.support.compiled import inline, routine
from hierwd_hpc.support.splitmix import STEP, mix

LOG_AGE, DISTMOD, FEH, ZAMS_MASS, WD_MASS, TEFF, COOLING_AGE = range(7)  # the order of fits.DRAWN
_STRIP, _CELL, _LIFETIME, _ACROSS, _ALONG, _THROUGH, _FOR_DISTMOD, _FOR_FEH = range(8)  # uses of a random number
_TRIES = 120  # to land within the age limits, where they cut a cell
_TRIES_PER_CELL = 20
_NORMAL = ndtri((np.arange(4097) + 0.5) / 4097)  # quantiles of the standard normal, to 3.7


class Points(NamedTuple):
    """Where one star's draws fall. Arrays are (draw,)."""

    uniform: Floats  # (use, draw)
    strip: Integers
    cell: Integers
    lifetime_cell: Integers
    wd_mass: Floats
    root: Floats  # of the cooling age
    scratch: Floats


def new_points(draws: int) -> Points:
    return Points(np.zeros((9, draws), np.float32), *np.zeros((3, draws), np.uint16), *np.zeros((3, draws)))


@inline
def _uniforms(seed: np.uint64, draw: int, use: int) -> tuple[float, float, float]:
    """Three uniform numbers of 21 bits from SplitMix64, which can start anywhere in its sequence."""
    bits, mask = np.int64(mix(seed + np.uint64(draw * 256 + use) * STEP - STEP) >> np.uint64(1)), 2**21 - 1
    return ((bits & mask) + 0.5) / 2**21, ((bits >> 21 & mask) + 0.5) / 2**21, ((bits >> 42) + 0.5) / 2**21


@routine
def roll(points: Points, seed: np.uint64) -> None:
    """A star's random numbers. Where it has two posteriors, both use these, and so matching places in each."""
    for use in range(3):
        first, second, third = points.uniform[3 * use], points.uniform[3 * use + 1], points.uniform[3 * use + 2]
        for draw in range(len(first)):
            first[draw], second[draw], third[draw] = _uniforms(seed, draw, use)


@inline
def _deviate(quantiles: Floats, uniform: float) -> float:
    index, fraction = locate_even(uniform * len(quantiles) - 0.5, len(quantiles))
    return between(quantiles[index], quantiles[index + 1], fraction)


@inline
def _pick(cumulative: Floats, count: int, uniform: float) -> int:
    target, index = uniform * cumulative[count - 1], 0
    for each in range(count - 1):  # faster than bisection, whose branches cannot be foreseen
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
def _move(points: Points, draw: int, cells: Cells, across: float, along: float) -> None:
    """Put a draw at a point of its cell."""
    strip, cell = points.strip[draw], points.cell[draw]
    root = cells.root[strip, cell] + (along - 0.5) * cells.root_width[strip, cell]
    points.root[draw] = root * (1 + (across - 0.5) * cells.root_shear[strip])
    points.wd_mass[draw] = cells.wd_mass[strip] + (across - 0.5) * cells.mass_width[strip]


@routine
def place(points: Points, posterior: Posterior, cells: Cells, strips: int) -> None:
    """Draw the masses and cooling ages. Uses up the weights of `posterior`."""
    uniform, draws = points.uniform, len(points.root)
    _accumulate(posterior.of_strip, strips)
    for strip in range(strips):
        _accumulate(posterior.of_cell[strip], cells.length[strip])
    for draw in range(draws):
        points.strip[draw] = _pick(posterior.of_strip, strips, uniform[_STRIP, draw])
    for draw in range(draws):
        strip = points.strip[draw]
        points.cell[draw] = _pick(posterior.of_cell[strip], cells.length[strip], uniform[_CELL, draw])
    for draw in range(draws):
        _move(points, draw, cells, uniform[_ACROSS, draw], uniform[_ALONG, draw])


@routine
def draw_progenitors(
    out: Floats,
    star: int,
    points: Points,
    seed: np.uint64,
    posterior: Posterior,
    cells: Cells,
    strips: int,
    progenitors: Progenitors,
) -> None:
    """Fill the log age, ZAMS mass and [Fe/H] of `out[:, star]`. A point beyond the age limits moves."""
    uniform, draws, age = points.uniform, len(points.root), points.scratch
    log_age, zams_mass, feh = out[LOG_AGE, star], out[ZAMS_MASS, star], out[FEH, star]
    lifetimes, steps = lifetime_cells(progenitors), progenitors.lifetime.shape[1]
    for draw in range(draws):
        cumulative = posterior.joint[points.strip[draw], points.cell[draw]]
        points.lifetime_cell[draw] = _pick(cumulative, lifetimes, uniform[_LIFETIME, draw])
    for draw in range(draws):
        through = float(uniform[_THROUGH, draw])
        for attempt in range(_TRIES):
            if attempt and attempt % _TRIES_PER_CELL == 0:  # its box reaches the limits, and the cell hardly does
                for_strip, for_cell, for_lifetime = _uniforms(seed, draw, 2 + _TRIES + attempt)
                strip = points.strip[draw] = _pick(posterior.of_strip, strips, for_strip)
                cell = points.cell[draw] = _pick(posterior.of_cell[strip], cells.length[strip], for_cell)
                points.lifetime_cell[draw] = _pick(posterior.joint[strip, cell], lifetimes, for_lifetime)
            if attempt:
                across, along, through = _uniforms(seed, draw, 2 + attempt)
                _move(points, draw, cells, across, along)
            first, last = path_steps(progenitors, points.strip[draw], points.lifetime_cell[draw])
            node = progenitor_node(progenitors, points.wd_mass[draw])
            step = locate_even(between(first, last, through), steps)
            age[draw] = points.root[draw] ** 4 + _on_path(progenitors.lifetime, node, step)
            if progenitors.min_age <= age[draw] <= progenitors.max_age:
                break
        deviate = _deviate(progenitors.deviates, uniform[_FOR_FEH, draw])
        log_zams = _on_path(progenitors.log_zams, node, step)
        zams_mass[draw] = log_zams + deviate * progenitors.log_zams_sd[node[0], step[0]]
        feh[draw] = _on_path(progenitors.feh, node, step) + deviate * progenitors.feh_slope[node[0], step[0]]
    for draw in range(draws):
        log_age[draw] = 9 + math.log(clip(age[draw], progenitors.min_age, progenitors.max_age)) / LN10
    for draw in range(draws):  # from its logarithm
        zams_mass[draw] = quick_exp(LN10 * zams_mass[draw])


@routine
def draw_white_dwarfs(out: Floats, star: int, points: Points, cells: Cells, problems: tuple[Problem, Problem]) -> None:
    """Fill the mass, cooling age, Teff and distance modulus of `out[:, star]`."""
    wd_mass, cooling_age = out[WD_MASS, star], out[COOLING_AGE, star]
    teff, distmod, deviate = out[TEFF, star], out[DISTMOD, star], points.scratch
    for kind in range(2):
        if problems[kind].log_prior > -np.inf:
            _look_up(teff, distmod, points, cells, problems[kind], kind)
    for draw in range(len(teff)):
        deviate[draw] = _deviate(_NORMAL, points.uniform[_FOR_DISTMOD, draw])
    for draw in range(len(teff)):
        _, _, mean, variance = against_distance(problems[0].distance, distmod[draw])
        distmod[draw] = mean + math.sqrt(variance) * deviate[draw]
    for draw in range(len(teff)):
        teff[draw] = quick_exp(LN10 * teff[draw])
    for draw in range(len(teff)):
        wd_mass[draw], cooling_age[draw] = points.wd_mass[draw], points.root[draw] ** 4


@routine
def _look_up(log_teff: Floats, modulus: Floats, points: Points, cells: Cells, problem: Problem, kind: int) -> None:
    """log Teff and the photometric modulus, at the points of one composition."""
    tables, nodes = problem.tables, problem.tables.log_teff
    for draw in range(len(log_teff)):
        if cells.helium[points.strip[draw]] == kind:
            log_teff[draw] = teff_at(tables.tracks, track_of(tables, points.wd_mass[draw]), points.root[draw])
    for draw in range(len(log_teff)):
        if cells.helium[points.strip[draw]] == kind:
            j = cells.teff_node[points.strip[draw], points.cell[draw]]
            start, heavier = mass_node(points.wd_mass[draw], len(nodes))
            hotter = (log_teff[draw] - nodes[j]) / (nodes[j + 1] - nodes[j])
            modulus[draw] = modulus_at(problem.surface, start + j, len(nodes), heavier, hotter)
