"""Covering each row of mass with cells of cooling age, wherever the likelihood is worth counting.

A `strip` is one run of cells in one row. A row has several where the photometry allows several Teff.
"""

import math
from typing import NamedTuple

import numpy as np

from hierwd_hpc.stars.native.numerics import clip, locate, quick_exp
from hierwd_hpc.stars.native.search import (
    Problem,
    along_path,
    log_mass_prior,
    progenitor_node,
    scan_row,
)
from hierwd_hpc.stars.native.surface import against_distance, colour_chi2, mass_node, modulus_at, span_below
from hierwd_hpc.stars.native.tables import ROOT_STEP, root_at, teff_at, track_of
from hierwd_hpc.support.arrays import Floats, Integers
from hierwd_hpc.support.compiled import inline, routine

_MOST_ROWS = 240
_STRIPS_PER_ROW = 4
_CELLS = 15  # in a short strip
_GOLDEN = 0.6180339887498949
_THIN = 0.05  # dex of Teff: a strip narrower than this follows the ridge of best fits from row to row


class Cells(NamedTuple):
    # (strip,)
    helium: Integers
    length: Integers  # in cells
    wd_mass: Floats
    mass_width: Floats
    root_shear: Floats  # relative change of the root of the cooling age across the strip's masses
    teff_shear: Floats  # change of log Teff across them
    total: Floats  # of its cells' weights
    # (strip, cell)
    root: Floats  # of the cooling age
    root_width: Floats
    log_teff: Floats
    teff_width: Floats
    teff_node: Integers
    chi2: Floats
    distmod: Floats
    distmod_variance: Floats
    weight: Floats  # likelihood times the priors on mass and distance, integrated over the cell
    # (row, 2) scratch for the rows' edges
    edges: Floats


def new_cells(fineness: int) -> Cells:
    rows, cells = _MOST_ROWS * fineness, 3 * _CELLS * fineness
    strips = 2 * _STRIPS_PER_ROW * rows
    helium, length = np.zeros((2, strips), dtype=np.int64)
    wd_mass, mass_width, root_shear, teff_shear, total = np.zeros((5, strips))
    root, root_width, log_teff, teff_width, chi2, distmod, variance, weight = np.zeros((8, strips, cells))
    teff_node = np.zeros((strips, cells), dtype=np.uint16)
    per_strip = (helium, length, wd_mass, mass_width, root_shear, teff_shear, total)
    per_cell = (root, root_width, log_teff, teff_width, teff_node, chi2, distmod, variance, weight)
    return Cells._make([*per_strip, *per_cell, np.zeros((rows, 2))])


@inline
def _slack(problem: Problem, light: float, heavy: float) -> float:
    """How far, in Gyr, the middle of a row can be beyond an age limit while one of its edges is within."""
    progenitors = problem.progenitors
    at_light = along_path(progenitors.extremes, progenitor_node(progenitors, light), 0)
    at_heavy = along_path(progenitors.extremes, progenitor_node(progenitors, heavy), 0)
    return abs(at_light - at_heavy) / 2 + (heavy - light) * progenitors.max_age


@routine
def _best_teff(problem: Problem, wd_mass: float, slack: float) -> float:
    best = scan_row(problem, wd_mass, slack)[0]
    return problem.row.where[best] if best >= 0 else 0.0


@routine
def add_strips(cells: Cells, strips: int, rows: int, problem: Problem, helium: int) -> int:
    """Add the strips of the rows in `cells.edges`, with log weights. Returns the new number of strips."""
    tables, row = problem.tables, problem.row
    nodes = tables.log_teff
    heavy_teff = 0.0
    for index in range(rows):
        light, heavy = cells.edges[index, 0], cells.edges[index, 1]
        adjoins = index > 0 and cells.edges[index - 1, 1] == light
        slack = _slack(problem, light, heavy)
        light_teff = heavy_teff if adjoins else _best_teff(problem, light, 2 * slack)
        heavy_teff = _best_teff(problem, heavy, 2 * slack)
        best, first, last = scan_row(problem, (light + heavy) / 2, slack)
        if best < 0:
            continue
        level, limit = row.least[best] + 2 * problem.depth, strips + _STRIPS_PER_ROW
        j = 0
        while j < len(nodes) - 1 and strips < limit:
            if row.least[j] > level:
                j += 1
                continue
            cool = max(span_below(row, nodes, j, level)[0], nodes[j])
            while j < len(nodes) - 2 and row.at_node[j + 1] <= level and row.least[j + 1] <= level:
                j += 1
            hot = min(span_below(row, nodes, j, level)[1], nodes[j + 1])
            j += 1
            # The shear runs along the ridge where that is sharp, and along one Teff elsewhere.
            middle, margin = (cool + hot) / 2, hot - cool + 2 * (heavy - light)
            on_ridge = hot - cool < _THIN and max(abs(light_teff - middle), abs(heavy_teff - middle)) < margin
            teffs = (light_teff, heavy_teff) if on_ridge else (middle, middle)
            strips = _cover(cells, strips, limit, problem, helium, index, teffs, cool, hot, first, last)
    return strips


@inline
def _cover(
    cells: Cells,
    strips: int,
    limit: int,
    problem: Problem,
    helium: int,
    index: int,
    edge_teffs: tuple[float, float],
    cool: float,
    hot: float,
    first: float,
    last: float,
) -> int:
    """Add the strips in which row `index` is between two log Teff: one, unless its track warms for a while."""
    tables = problem.tables
    light, heavy = cells.edges[index, 0], cells.edges[index, 1]
    track = track_of(tables, (light + heavy) / 2)
    young = max(root_at(tables.coolest_so_far, track, hot), first)
    old = min(root_at(tables.hottest_to_come, track, cool), last)
    if old <= young:
        return strips
    middle = (young + old) / 2
    fold = teff_at(tables.hottest_to_come, track, middle) - teff_at(tables.coolest_so_far, track, middle)
    folded = fold > (hot - cool) / 2
    shear = 0.0
    if not folded:
        at_light = root_at(tables.coolest_so_far, track_of(tables, light), edge_teffs[0])
        at_heavy = root_at(tables.coolest_so_far, track_of(tables, heavy), edge_teffs[1])
        shear = clip(2 * (at_heavy - at_light) / (at_heavy + at_light), -3 * (heavy - light), 3 * (heavy - light))

    while young < old and strips < limit:
        end = old
        if folded:
            while young < old and not cool <= teff_at(tables.tracks, track, young + ROOT_STEP) <= hot:
                young += ROOT_STEP
            end = young + ROOT_STEP
            while end < old and cool <= teff_at(tables.tracks, track, end) <= hot:
                end += ROOT_STEP
            end = min(end, old)
        if young < end:
            cells.helium[strips] = helium
            cells.wd_mass[strips], cells.mass_width[strips] = (light + heavy) / 2, heavy - light
            cells.root_shear[strips], cells.teff_shear[strips] = shear, edge_teffs[1] - edge_teffs[0]
            _fill_strip(cells, strips, problem, track, young, end, hot - cool, (index * _GOLDEN + 0.5) % 1)
            strips += 1
        young = end
    return strips


@inline
def _fill_strip(
    cells: Cells,
    strip: int,
    problem: Problem,
    track: tuple[int, float],
    young: float,
    old: float,
    teff_span: float,
    stagger: float,
) -> None:
    tables, surface = problem.tables, problem.surface
    nodes, wd_mass = tables.log_teff, cells.wd_mass[strip]
    teffs = len(nodes)
    # A long strip crosses bends in the tables and gets more cells.
    count = cells.root.shape[1] // 3 * (1 + (teff_span > 2 * _THIN) + (teff_span > 6 * _THIN))
    cells.length[strip] = count
    step = (old - young) / (count - 1)
    start, heavier = mass_node(wd_mass, teffs)
    log_prior = log_mass_prior(problem, progenitor_node(problem.progenitors, wd_mass))

    low, low_teff = young, teff_at(tables.tracks, track, young)
    j = locate(low_teff, nodes, teffs)[0]
    for cell in range(count):
        high = min(young + (cell + stagger) * step, old)
        high_teff = teff_at(tables.tracks, track, high)
        log_teff = teff_at(tables.tracks, track, (low + high) / 2)
        while j > 0 and log_teff < nodes[j]:
            j -= 1
        while j < teffs - 2 and log_teff > nodes[j + 1]:
            j += 1
        hotter = (log_teff - nodes[j]) / (nodes[j + 1] - nodes[j])
        cells.root[strip, cell], cells.root_width[strip, cell] = (low + high) / 2, high - low
        cells.log_teff[strip, cell], cells.teff_width[strip, cell] = log_teff, high_teff - low_teff
        cells.teff_node[strip, cell] = j
        cells.chi2[strip, cell] = colour_chi2(surface, start + j, teffs, heavier, hotter)
        cells.distmod[strip, cell] = modulus_at(surface, start + j, teffs, heavier, hotter)
        low, low_teff = high, high_teff

    chi2, distmod, variance = cells.chi2[strip], cells.distmod[strip], cells.distmod_variance[strip]
    log_weight = cells.weight[strip]
    for cell in range(count):
        misfit, log_distance_prior, distmod[cell], variance[cell] = against_distance(problem.distance, distmod[cell])
        chi2[cell] += misfit**2
        log_weight[cell] = log_prior + log_distance_prior - chi2[cell] / 2


@routine
def weigh(cells: Cells, strips: int) -> None:
    """Turn the log densities into sharpened weights, the largest of order 1."""
    peak = -np.inf
    for strip in range(strips):
        for cell in range(cells.length[strip]):
            peak = max(peak, cells.weight[strip, cell])
    for strip in range(strips):
        count, weight, root = cells.length[strip], cells.weight[strip], cells.root[strip]
        for cell in range(count):
            weight[cell] = quick_exp(weight[cell] - peak) * root[cell] ** 3
        before = weight[1]
        for cell in range(2, count - 2):  # the end cells are cut short
            here = weight[cell]
            weight[cell] = max(here - (before - 2 * here + weight[cell + 1]) / 24, 0.3 * here)
            before = here
        for cell in range(count):
            weight[cell] *= cells.root_width[strip, cell] * cells.mass_width[strip]
        cells.total[strip] = weight[:count].sum()


@routine
def roughness(cells: Cells, strips: int) -> float:
    """The likely error of the cumulative probability of mass, from how far the rows stray from a smooth curve.

    A thin ridge feels every step in the cooling tables, so its weight can jump from row to row.
    """
    mass, total = cells.wd_mass, cells.total
    everything, square = total[:strips].sum(), 0.0
    for strip in range(2, strips - 1):
        if total[strip] < 1e-3 * everything:
            continue
        stray = 0.5  # where a row has several strips
        if mass[strip - 2] < mass[strip - 1] < mass[strip] < mass[strip + 1]:
            stray = 0.0  # the third divided difference, scaled to this row: 0 for a normal distribution
            for one in range(strip - 2, strip + 2):
                term = math.log(total[one] / cells.mass_width[one] + 1e-300)
                for other in range(strip - 2, strip + 2):
                    term *= mass[strip] - mass[other] if other != strip else 1.0
                    term /= mass[one] - mass[other] if other != one else 1.0
                stray += term
        square += (min(abs(stray), 0.5) * total[strip] / everything) ** 2
    return math.sqrt(square)
