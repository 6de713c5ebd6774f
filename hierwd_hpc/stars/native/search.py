"""Finding the masses where a star's posterior lies, and laying rows across them.

The search probes even steps in mass. Even a speck shows in them, as a wide parabola of chi-square. It then
halves each step that could hold weight and is not yet smooth.
"""

import math
from typing import NamedTuple

import numpy as np

from hierwd_hpc.stars.native.numerics import between, clip, locate_even
from hierwd_hpc.stars.native.progenitors import STEPS_PER_CELL, Progenitors
from hierwd_hpc.stars.native.surface import (
    Distance,
    Row,
    Surface,
    against_distance,
    fill_row,
    mass_node,
    modulus_at,
    span_below,
)
from hierwd_hpc.stars.native.tables import FIRST_ROOT, LAST_ROOT, Tables, root_at, teff_at, track_of
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.compiled import inline, routine

MOST_ISLANDS = 8
_FEWEST_ROWS, _ROWS_PER_MASS = 12, 40
_FIRST_PROBES = 29
_MOST_PROBES = 256
_ROUNDS = 14


class Problem(NamedTuple):
    """One star under one composition and one prior."""

    tables: Tables
    surface: Surface
    row: Row
    distance: Distance
    progenitors: Progenitors
    log_prior: float  # of the composition
    depth: float  # the posterior is followed down to exp(-depth) of its peak


class Probes(NamedTuple):
    wd_mass: Floats  # rising
    log_weight: Floats  # roughly, the log posterior density of the mass
    log_age: Floats  # roughly, the natural log of the age there
    bound: Floats  # the most that log_weight could be between this probe and the next
    share: Floats  # of the rows, for that step


def new_probes() -> Probes:
    return Probes(*np.zeros((5, _MOST_PROBES)))


@inline
def progenitor_node(progenitors: Progenitors, wd_mass: float) -> tuple[int, float]:
    count = len(progenitors.log_density)
    position = (wd_mass - progenitors.lightest) / (progenitors.heaviest - progenitors.lightest)
    return locate_even(position * (count - 1), count)


@inline
def along_path(table: Floats, node: tuple[int, float], step: int) -> float:
    return between(table[node[0], step], table[node[0] + 1, step], node[1])


@inline
def log_mass_prior(problem: Problem, node: tuple[int, float]) -> float:
    density = problem.progenitors.log_density
    return problem.log_prior + between(density[node[0]], density[node[0] + 1], node[1])


@inline
def scan_row(problem: Problem, wd_mass: float, slack: float) -> tuple[int, float, float]:
    """Fill `problem.row` over the cooling ages that the age limits allow at this mass, give or take `slack` Gyr.

    Returns its best interval (-1 if nothing is allowed), and the roots of the first and last of those ages.
    """
    tables, progenitors = problem.tables, problem.progenitors
    node = progenitor_node(progenitors, wd_mass)
    shortest, longest = along_path(progenitors.extremes, node, 0), along_path(progenitors.extremes, node, 1)
    first = max(math.sqrt(math.sqrt(max(progenitors.min_age - longest - slack, 0.0))), FIRST_ROOT)
    last = min(math.sqrt(math.sqrt(max(progenitors.max_age - shortest + slack, 0.0))), LAST_ROOT)
    if last <= first:
        return -1, first, last
    track = track_of(tables, wd_mass)
    coolest, hottest = (
        teff_at(tables.coolest_so_far, track, last),
        teff_at(tables.hottest_to_come, track, first),
    )
    best = fill_row(problem.row, problem.surface, tables.log_teff, wd_mass, coolest, hottest)
    return (best if problem.row.least[best] < np.inf else -1), first, last


@inline
def _probe(problem: Problem, wd_mass: float) -> tuple[float, float]:
    """Laplace's estimate of the log posterior density of a mass, and the log of a typical age there."""
    tables, row, progenitors = problem.tables, problem.row, problem.progenitors
    j, first, last = scan_row(problem, wd_mass, 0.0)
    if j < 0:
        return -np.inf, 0.0
    teffs = len(tables.log_teff)
    start, heavier = mass_node(wd_mass, teffs)
    hotter = (row.where[j] - tables.log_teff[j]) / (tables.log_teff[j + 1] - tables.log_teff[j])
    log_prior = against_distance(problem.distance, modulus_at(problem.surface, start + j, teffs, heavier, hotter))[1]

    track = track_of(tables, wd_mass)
    cool, hot = span_below(row, tables.log_teff, j, row.least[j] + 4)
    young = clip(root_at(tables.coolest_so_far, track, min(hot, row.where[j] + 0.1)), first, last) ** 4
    old = clip(root_at(tables.hottest_to_come, track, max(cool, row.where[j] - 0.1)), first, last) ** 4
    cooling_age = (young + old) / 2

    node = progenitor_node(progenitors, wd_mass)
    allowed, mean_age = 1e-9, 0.0
    steps = progenitors.lifetime.shape[1] - 1
    for step in range(0, steps, 2 * STEPS_PER_CELL):
        end = min(step + 2 * STEPS_PER_CELL, steps)
        share = along_path(progenitors.cumulative, node, end) - along_path(progenitors.cumulative, node, step)
        one, other = along_path(progenitors.lifetime, node, step), along_path(progenitors.lifetime, node, end)
        within = (young + min(one, other) <= progenitors.max_age) & (old + max(one, other) >= progenitors.min_age)
        age = cooling_age + (one + other) / 2
        allowed += within * share / age
        mean_age += share * age
    width = max(old - young, 1e-5 * cooling_age)
    log_prior += log_mass_prior(problem, node) + math.log(allowed * width)
    return log_prior - row.least[j] / 2, math.log(mean_age)


@inline
def _bulge(probes: Probes, count: int, i: int) -> float:
    """How far log_weight may rise above the chord from probe i to the next, going by its curvature nearby."""
    mass, value = probes.wd_mass, probes.log_weight
    bend = 0.0
    for k in range(max(i, 1), min(i + 2, count - 1)):
        if min(value[k - 1], value[k], value[k + 1]) > -np.inf:
            before = (value[k] - value[k - 1]) / (mass[k] - mass[k - 1])
            after = (value[k + 1] - value[k]) / (mass[k + 1] - mass[k])
            bend = max(bend, (before - after) / (mass[k + 1] - mass[k - 1]))
    return bend * (mass[i + 1] - mass[i]) ** 2 / 4


@routine
def search(problem: Problem, probes: Probes) -> tuple[int, float]:
    """Probe the masses. Returns the number of probes and the highest log weight."""
    mass, value, log_age, bound, split = probes
    count, peak = _FIRST_PROBES, -np.inf
    for i in range(count):
        mass[i] = between(problem.progenitors.lightest, problem.progenitors.heaviest, i / (count - 1))
        value[i] = np.nan

    for round_ in range(_ROUNDS + 1):
        for i in range(count):
            if np.isnan(value[i]):
                value[i], log_age[i] = _probe(problem, mass[i])
                peak = max(peak, value[i])
        added = 0
        for i in range(count - 1):
            higher, lower = max(value[i], value[i + 1]), min(value[i], value[i + 1])
            bulge = _bulge(probes, count, i)
            bound[i] = higher + 2 * bulge
            if lower == -np.inf and higher > -np.inf:
                # An age limit falls within this step, and the weight may climb right up to it.
                inside, beside = (i, i - 1) if value[i] > lower else (i + 1, i + 2)
                if 0 <= beside < count and value[beside] > -np.inf:
                    slope = (higher - value[beside]) / abs(mass[inside] - mass[beside])
                    bound[i] += max(slope, 0.0) * (mass[i + 1] - mass[i])
                rough = round_ < 5 or bound[i] > higher + 1
            else:
                rough = bulge > 0.5 or higher - lower > (3 if higher > peak - 6 else 10)
            split[i] = rough and bound[i] > peak - problem.depth and count + added < _MOST_PROBES
            added += int(split[i])
        if added == 0 or round_ == _ROUNDS:
            break
        place = count + added - 1
        for i in range(count - 1, 0, -1):
            mass[place], value[place], log_age[place] = mass[i], value[i], log_age[i]
            place -= 1
            if split[i - 1]:
                mass[place], value[place] = (mass[i - 1] + mass[place + 1]) / 2, np.nan
                place -= 1
        count += added
    return count, peak


@routine
def lay_rows(probes: Probes, count: int, peak: float, depth: float, fineness: float, edges: Floats) -> int:
    """Fill `edges`, (row, 2), with ranges of mass. Returns how many: few for a speck, many for a long ridge.

    Rows are narrow where the weight is high and where the age changes quickly with mass.
    """
    mass, value, log_age, bound, share = probes
    length = heavy = ageing = 1e-300
    for i in range(count - 1):
        share[i] = 0.0
        if bound[i] > peak - depth:
            share[i] = (math.exp((value[i] - peak) / 3) + math.exp((value[i + 1] - peak) / 3)) / 2 + 1e-9
            length += mass[i + 1] - mass[i]
            heavy += share[i] * (mass[i + 1] - mass[i])
            ageing += share[i] * _age_change(value, log_age, i)
    wanted = fineness * (_FEWEST_ROWS + _ROWS_PER_MASS * length)
    wanted = min(wanted, len(edges) - 2 * MOST_ISLANDS - 1)
    for i in range(count - 1):
        if share[i] > 0:
            step = mass[i + 1] - mass[i]
            by_age = _age_change(value, log_age, i) / (ageing + 0.01)
            share[i] = wanted * (0.25 * step / length + share[i] * (0.5 * step / heavy + 0.25 * by_age))

    rows = islands = first = 0
    while first < count - 1:
        if share[first] == 0:
            first += 1
            continue
        islands += 1
        last, total = first, 0.0  # the last island takes in all that remain
        for i in range(first, count - 1):
            if share[i] == 0 and islands < MOST_ISLANDS:
                break
            last, total = (i if share[i] > 0 else last), total + share[i]
        here = int(total) + 2
        i, passed = first, 0.0
        edges[rows, 0] = mass[first]
        for row in range(1, here):
            while passed + share[i] < total * row / here:
                passed += share[i]
                i += 1
            edge = between(mass[i], mass[i + 1], (total * row / here - passed) / share[i])
            edges[rows + row - 1, 1] = edges[rows + row, 0] = edge
        rows += here
        edges[rows - 1, 1] = mass[last + 1]
        first = last + 1
    return rows


@inline
def _age_change(log_weight: Floats, log_age: Floats, i: int) -> float:
    return abs(log_age[i + 1] - log_age[i]) if min(log_weight[i], log_weight[i + 1]) > -np.inf else 0.0
