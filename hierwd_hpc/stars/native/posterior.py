"""Adding the progenitors' lifetimes to the cells: the histogram of total age, and each quantity's quantiles."""

import math
from typing import NamedTuple

import numpy as np

from hierwd_hpc.physics.ages import QUANTILES
from hierwd_hpc.stars.native.cells import Cells
from hierwd_hpc.stars.native.curve import AgeBins
from hierwd_hpc.stars.native.numerics import add_box, clip
from hierwd_hpc.stars.native.progenitors import MOST_LIFETIME_CELLS, STEPS_PER_CELL, Progenitors
from hierwd_hpc.stars.native.search import along_path, progenitor_node
from hierwd_hpc.support.arrays import Floats, Integers
from hierwd_hpc.support.compiled import inline, routine

_QUANTILE_BINS = 400
_NEGLIGIBLE = 1e-10  # of the heaviest strip: the weight of a cell that is left out


class Posterior(NamedTuple):
    """Posterior weights under a flat prior on log age. They do not sum to 1."""

    of_strip: Floats  # (strip,)
    of_cell: Floats  # (strip, cell)
    of_lifetime: Floats  # (strip, lifetime cell)
    joint: Floats  # (strip, cell, lifetime cell) summed up to each lifetime
    path: Floats  # (4, lifetime cell) scratch
    pairs: Floats  # (4, cell * lifetime cell) scratch for one strip
    boxes: Floats  # (3, box) scratch: centre, squared width and weight
    steps: Floats  # scratch histogram


def new_posterior(cells: Cells) -> Posterior:
    strips, per_strip = cells.root.shape
    return Posterior(
        of_strip=np.zeros(strips),
        of_cell=np.zeros((strips, per_strip)),
        of_lifetime=np.zeros((strips, MOST_LIFETIME_CELLS)),
        joint=np.zeros((strips, per_strip, MOST_LIFETIME_CELLS), dtype=np.float32),
        path=np.zeros((4, MOST_LIFETIME_CELLS)),
        pairs=np.zeros((4, per_strip * MOST_LIFETIME_CELLS)),
        boxes=np.zeros((3, strips * max(per_strip, MOST_LIFETIME_CELLS))),
        steps=np.zeros(_QUANTILE_BINS + 2),
    )


@inline
def lifetime_cells(progenitors: Progenitors) -> int:
    return (progenitors.lifetime.shape[1] - 1) // STEPS_PER_CELL + 1


@inline
def path_steps(progenitors: Progenitors, strip: int, cell: int) -> tuple[int, int]:
    """The first and last step of a lifetime cell. Each strip shifts its cells by a step."""
    last = cell * STEPS_PER_CELL + strip % STEPS_PER_CELL
    return max(last - STEPS_PER_CELL, 0), min(last, progenitors.lifetime.shape[1] - 1)


@inline
def _midway(table: Floats, node: tuple[int, float], first: int, last: int) -> float:
    return (along_path(table, node, (first + last) // 2) + along_path(table, node, (first + last + 1) // 2)) / 2


@routine
def add_lifetimes(posterior: Posterior, ages: AgeBins, cells: Cells, strips: int, progenitors: Progenitors) -> None:
    """Fill the posterior weights, and the histogram of the likelihood over total age."""
    heaviest = 0.0
    for strip in range(strips):
        heaviest = max(heaviest, cells.total[strip])
    count, steps, least = lifetime_cells(progenitors), ages.steps, _NEGLIGIBLE * heaviest
    low, high, density, within = posterior.pairs[0], posterior.pairs[1], posterior.pairs[2], posterior.pairs[3]
    steps[:] = 0.0
    for strip in range(strips):
        _to_boxes(posterior.pairs, _pair_up(posterior, cells, strip, progenitors, least), ages)
        of_lifetime, pair = posterior.of_lifetime[strip], np.uint64(0)
        of_lifetime[:] = 0.0
        posterior.of_strip[strip] = 0.0
        for cell in range(cells.length[strip]):
            joint, total = posterior.joint[strip, cell], 0.0
            for k in range(count if cells.weight[strip, cell] > least else 0):
                add_box(steps, low[pair], high[pair], density[pair])
                of_lifetime[k] += within[pair]
                total += within[pair]
                joint[k] = total
                pair += np.uint64(1)
            posterior.of_cell[strip, cell] = total
            posterior.of_strip[strip] += total


@inline
def _pair_up(posterior: Posterior, cells: Cells, strip: int, progenitors: Progenitors, least: float) -> int:
    """Put the total age, its squared width and the weight of each cell and lifetime in `pairs`. Returns how many."""
    lifetime, spread, shear, share = posterior.path[0], posterior.path[1], posterior.path[2], posterior.path[3]
    count, lives, cumulative = lifetime_cells(progenitors), progenitors.lifetime, progenitors.cumulative
    wd_mass, half_width = cells.wd_mass[strip], cells.mass_width[strip] / 2
    node = progenitor_node(progenitors, wd_mass)
    light = progenitor_node(progenitors, wd_mass - half_width)
    heavy = progenitor_node(progenitors, wd_mass + half_width)
    for k in range(count):
        first, last = path_steps(progenitors, strip, k)
        lifetime[k] = _midway(lives, node, first, last)
        spread[k] = (along_path(lives, node, last) - along_path(lives, node, first)) ** 2
        shear[k] = along_path(lives, heavy, (first + last) // 2) - along_path(lives, light, (first + last) // 2)
        share[k] = along_path(cumulative, node, last) - along_path(cumulative, node, first)

    age, square_width, weight, pair = posterior.pairs[0], posterior.pairs[1], posterior.pairs[2], np.uint64(0)
    for cell in range(cells.length[strip]):
        root, of_cell = cells.root[strip, cell], cells.weight[strip, cell]
        cooling_age = root**4
        cooling_spread = (4 * root**3 * cells.root_width[strip, cell]) ** 2
        cooling_shear = 4 * cooling_age * cells.root_shear[strip]
        for k in range(count if of_cell > least else 0):
            age[pair], weight[pair] = cooling_age + lifetime[k], of_cell * share[k]
            square_width[pair] = cooling_spread + spread[k] + (cooling_shear + shear[k]) ** 2
            pair += np.uint64(1)
    return int(pair)


@inline
def _to_boxes(pairs: Floats, count: int, ages: AgeBins) -> None:
    """Turn each pair into a box in the histogram: its two ends, its density, and its posterior weight within the
    age limits. One long loop, so that the square roots vectorise."""
    low, high, density, within, bins = pairs[0], pairs[1], pairs[2], pairs[3], len(ages.steps) - 2.0
    for pair in range(count):
        age, square_width, weight = low[pair], high[pair], density[pair]
        per_age, age_root = 1 / age, math.sqrt(math.sqrt(age))
        width = max(math.sqrt(square_width) * ages.per_root * age_root * per_age / 4, 0.01)
        centre = (age_root - ages.first_root) * ages.per_root
        start, end = clip(centre - width / 2, 0.0, bins), clip(centre + width / 2, 0.0, bins)
        height = weight / width if end > start else 0.0
        low[pair], high[pair], density[pair], within[pair] = start, end, height, height * (end - start) * per_age


@routine
def ignore_lifetimes(posterior: Posterior, cells: Cells, strips: int, nominal_lifetime: float) -> None:
    """Fill the weights of the cells and strips under the prior of `any_origin`."""
    for strip in range(strips):
        total = 0.0
        for cell in range(cells.length[strip]):
            weight = cells.weight[strip, cell] / (cells.root[strip, cell] ** 4 + nominal_lifetime)
            posterior.of_cell[strip, cell] = weight
            total += weight
        posterior.of_strip[strip] = total


@routine
def _quantiles(posterior: Posterior, count: int) -> tuple[float, float, float]:
    """p16, p50 and p84 of the first `count` boxes."""
    centre, square_width, weight = posterior.boxes[0], posterior.boxes[1], posterior.boxes[2]
    total = first = second = 0.0
    for box in range(count):
        total += weight[box]
        first += weight[box] * centre[box]
    mean = first / total
    for box in range(count):
        second += weight[box] * ((centre[box] - mean) ** 2 + square_width[box] / 12)
    # By Cantelli's inequality, p16 and p84 are within 2.31 standard deviations of the mean.
    reach = 2.4 * math.sqrt(second / total) + 1e-12
    scale, steps = _QUANTILE_BINS / (2 * reach), posterior.steps
    steps[:] = 0.0
    below = 0.0
    for box in range(count):
        if weight[box] * count > 1e-3 * total:
            half = max(math.sqrt(square_width[box]) * scale, 0.01) / 2
            middle, density = (centre[box] - mean + reach) * scale, weight[box] / total / (2 * half)
            below += density * clip(half - middle, 0.0, 2 * half)
            low, high = clip(middle - half, 0.0, _QUANTILE_BINS), clip(middle + half, 0.0, _QUANTILE_BINS)
            add_box(steps, low, high, density)
    inside, found = 0.0, 0
    for index in range(_QUANTILE_BINS):
        inside += steps[index]
        while found < 3 and below + inside >= QUANTILES[found]:
            centre[found] = mean - reach + (index + (QUANTILES[found] - below) / inside) / scale
            found += 1
        below += inside
    return centre[0], centre[1], centre[2]


@inline
def _set_box(posterior: Posterior, box: int, centre: float, square_width: float, weight: float) -> None:
    posterior.boxes[0, box], posterior.boxes[1, box], posterior.boxes[2, box] = centre, square_width, weight


@routine
def mass_quantiles(posterior: Posterior, cells: Cells, strips: int) -> tuple[float, float, float]:
    for strip in range(strips):
        _set_box(posterior, strip, cells.wd_mass[strip], cells.mass_width[strip] ** 2, posterior.of_strip[strip])
    return _quantiles(posterior, strips)


@routine
def cell_quantiles(
    posterior: Posterior, count: Integers, centre: Floats, width: Floats, shear: Floats, relative: bool
) -> tuple[float, float, float]:
    """Quantiles of a quantity given per cell, with its shear given per strip."""
    box = 0
    for strip in range(len(count)):
        for cell in range(count[strip]):
            across = shear[strip] * (centre[strip, cell] if relative else 1.0)
            square_width = width[strip, cell] ** 2 + across**2
            _set_box(posterior, box, centre[strip, cell], square_width, posterior.of_cell[strip, cell])
            box += 1
    return _quantiles(posterior, box)


@routine
def log_zams_quantiles(
    posterior: Posterior, cells: Cells, strips: int, progenitors: Progenitors
) -> tuple[float, float, float]:
    box, table = 0, progenitors.log_zams
    for strip in range(strips):
        wd_mass, half_width = cells.wd_mass[strip], cells.mass_width[strip] / 2
        node = progenitor_node(progenitors, wd_mass)
        light = progenitor_node(progenitors, wd_mass - half_width)
        heavy = progenitor_node(progenitors, wd_mass + half_width)
        for k in range(lifetime_cells(progenitors)):
            first, last = path_steps(progenitors, strip, k)
            middle = (first + last) // 2
            square_width = (
                (along_path(table, node, last) - along_path(table, node, first)) ** 2
                + (along_path(table, heavy, middle) - along_path(table, light, middle)) ** 2
                + 12 * along_path(progenitors.log_zams_sd, node, middle) ** 2
            )
            _set_box(
                posterior,
                box,
                _midway(table, node, first, last),
                square_width,
                posterior.of_lifetime[strip, k],
            )
            box += 1
    return _quantiles(posterior, box)


@routine
def moments(posterior: Posterior, cells: Cells, strips: int) -> tuple[float, float, float, int, int]:
    """The mean and sd of the distance modulus, the probability of helium, and the strip and cell that fit best."""
    total = first = second = helium = 0.0
    for strip in range(strips):
        total += posterior.of_strip[strip]
        helium += posterior.of_strip[strip] * cells.helium[strip]
    best_strip = best_cell = 0
    least = np.inf
    for strip in range(strips):
        for cell in range(cells.length[strip]):
            weight, distmod = posterior.of_cell[strip, cell] / total, cells.distmod[strip, cell]
            first += weight * distmod
            second += weight * (distmod**2 + cells.distmod_variance[strip, cell])
            if cells.chi2[strip, cell] < least and weight > 1e-7:
                least, best_strip, best_cell = cells.chi2[strip, cell], strip, cell
    return first, math.sqrt(max(second - first**2, 0.0)), helium / total, best_strip, best_cell
