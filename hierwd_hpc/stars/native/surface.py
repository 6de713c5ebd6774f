"""A star's chi-square against mass and log Teff, with distance and extinction integrated out.

Weighted by their errors, the residuals split into a best `modulus` and what is left over, the colours.
Both are bilinear within a cell of the atmosphere table, so a few dot products between neighbouring nodes
give the colours' chi-square exactly, anywhere, at a cost that does not grow with the number of bands.
Along one mass it is a chain of parabolas, whose minima can all be found: no mode is missed.
"""

import math
from typing import NamedTuple

import numpy as np

from hierwd_hpc.stars.native.numerics import LN10, between, clip, locate_even, quick_exp
from hierwd_hpc.stars.native.tables import FIRST_MASS, MASS_NODES, MASS_STEP, Tables
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.compiled import inline, routine

_PER_MAG = LN10 / 5  # change of ln(distance) per magnitude


class Distance(NamedTuple):
    """What is known of the distance apart from the photometry."""

    is_parallax: bool
    value: float  # mas, or a distance modulus
    error: float
    scale: float  # pc, of the prior that goes with a parallax
    photometric_error: float  # of the best modulus at a given mass and Teff


class Surface(NamedTuple):
    """Values at the nodes of an atmosphere table, flattened from (mass, teff)."""

    modulus: Floats
    misfit: Floats  # of the modulus against the Distance, in standard deviations
    square: Floats  # dot products of the colour residuals: of a node with itself,
    with_hotter: Floats  # with the next in Teff,
    with_heavier: Floats  # with the next in mass,
    crosswise: Floats  # and the sum of both diagonals
    residual: Floats  # (band, node) scratch
    reddening: Floats  # scratch


class Row(NamedTuple):
    """Chi-square along one mass, distance included: a quadratic Bezier curve between each pair of nodes."""

    at_node: Floats  # (teff,)
    control: Floats  # (teff - 1,)
    least: Floats  # (teff - 1,) the minimum between the nodes, within the allowed Teff
    where: Floats  # (teff - 1,) its log Teff


def new_surface(tables: Tables) -> Surface:
    bands, nodes = tables.mag.shape
    modulus, misfit, square, hotter, heavier, crosswise, reddening = np.zeros((7, nodes))
    residual = np.zeros((bands, nodes + len(tables.log_teff) + 1))
    return Surface(modulus, misfit, square, hotter, heavier, crosswise, residual, reddening)


def new_row(teffs: int) -> Row:
    return Row(*np.zeros((4, teffs)))


@inline
def against_distance(distance: Distance, modulus: float) -> tuple[float, float, float, float]:
    """Weigh the photometric modulus against the distance data.

    Returns the misfit in standard deviations, the log of the distance prior, and the mean and variance of
    the true modulus. A parallax is compared as a parallax, so it may be small or negative; the photometric
    error is carried over at the geometric mean of the two, which is right to second order.
    """
    variance = distance.photometric_error**2
    if not distance.is_parallax:
        total = variance + distance.error**2
        mean = modulus + (distance.value - modulus) * variance / total
        return (distance.value - modulus) / math.sqrt(total), 0.0, mean, variance * distance.error**2 / total
    predicted = 100 * quick_exp(-_PER_MAG * modulus)
    slope_squared = _PER_MAG**2 * predicted * max(distance.value, 0.0)
    total = distance.error**2 + slope_squared * variance
    slope = max(math.sqrt(slope_squared), _PER_MAG * min(predicted, distance.error))
    mean = modulus + variance * slope * (predicted - distance.value) / (distance.error**2 + slope**2 * variance)
    log_prior = 3 * _PER_MAG * mean - 10 * quick_exp(_PER_MAG * mean) / distance.scale
    misfit = (predicted - distance.value) / math.sqrt(total)
    return misfit, log_prior, mean, variance * distance.error**2 / total


@routine
def fill_surface(
    surface: Surface, tables: Tables, mag: Floats, weight: Floats, av: float, av_err: float, known: Distance
) -> Distance:
    """`weight` is 1 / error, and 0 for a missing band. Returns `known` with the photometric error filled in."""
    bands, nodes = tables.mag.shape
    modulus, reddening, extinction = surface.modulus, surface.reddening, tables.typical_extinction

    # Normal equations for the modulus and for the extinction's departure from its mean, in units of av_err.
    dd = de = 0.0
    ee = 1.0
    for band in range(bands):
        dd += weight[band] ** 2
        de += weight[band] ** 2 * extinction[band] * av_err
        ee += (weight[band] * extinction[band] * av_err) ** 2
    determinant = dd * ee - de**2

    modulus[:] = 0.0
    reddening[:] = 0.0
    for band in range(bands):
        if weight[band] > 0:
            residual, absolute, ratio = surface.residual[band], tables.mag[band], tables.extinction[band]
            observed, share, dimming = mag[band], weight[band] ** 2 / determinant, extinction[band] * av_err
            to_modulus, to_reddening = share * (ee - de * dimming), share * (dd * dimming - de)
            for node in range(nodes):
                difference = observed - absolute[node] - av * ratio[node]
                residual[node] = difference
                modulus[node] += to_modulus * difference
                reddening[node] += to_reddening * difference

    for products in (surface.square, surface.with_hotter, surface.with_heavier, surface.crosswise):
        products[:] = 0.0
    for band in range(bands):
        if weight[band] > 0:
            residual, scale, dimming = surface.residual[band], weight[band], extinction[band] * av_err
            for node in range(nodes):
                residual[node] = scale * (residual[node] - modulus[node] - dimming * reddening[node])
            _add_products(surface, residual, len(tables.log_teff))
    if av_err > 0:  # the extinction's own prior is one more residual
        for node in range(nodes):
            surface.residual[0, node] = reddening[node]
        _add_products(surface, surface.residual[0], len(tables.log_teff))

    distance = Distance(known.is_parallax, known.value, known.error, known.scale, math.sqrt(ee / determinant))
    misfit = surface.misfit
    for node in range(nodes):
        misfit[node] = against_distance(distance, modulus[node])[0]
    return distance


@inline
def _add_products(surface: Surface, residual: Floats, teffs: int) -> None:
    hotter, heavier, both = residual[1:], residual[teffs:], residual[teffs + 1 :]
    square, with_hotter = surface.square, surface.with_hotter
    with_heavier, crosswise = surface.with_heavier, surface.crosswise
    for node in range(len(square)):
        square[node] += residual[node] * residual[node]
        with_hotter[node] += residual[node] * hotter[node]
    for node in range(len(square)):
        with_heavier[node] += residual[node] * heavier[node]
        crosswise[node] += residual[node] * both[node] + hotter[node] * heavier[node]


@inline
def mass_node(wd_mass: float, teffs: int) -> tuple[int, float]:
    """Where the lighter of the two table masses around `wd_mass` starts, and the weight of the heavier."""
    index, fraction = locate_even((wd_mass - FIRST_MASS) / MASS_STEP, MASS_NODES)
    return index * teffs, fraction


@inline
def _blend(light: float, mixed: float, heavy: float, fraction: float) -> float:
    return between(between(light, mixed, fraction), between(mixed, heavy, fraction), fraction)


@inline
def modulus_at(surface: Surface, node: int, teffs: int, heavier: float, hotter: float) -> float:
    light = between(surface.modulus[node], surface.modulus[node + 1], hotter)
    return between(light, between(surface.modulus[node + teffs], surface.modulus[node + teffs + 1], hotter), heavier)


@inline
def colour_chi2(surface: Surface, node: int, teffs: int, heavier: float, hotter: float) -> float:
    square, across, along = surface.square, surface.with_heavier, surface.with_hotter
    cool = _blend(square[node], across[node], square[node + teffs], heavier)
    control = _blend(along[node], surface.crosswise[node] / 2, along[node + teffs], heavier)
    hot = _blend(square[node + 1], across[node + 1], square[node + teffs + 1], heavier)
    return _blend(cool, control, hot, hotter)


@inline
def fill_row(row: Row, surface: Surface, log_teff: Floats, wd_mass: float, coolest: float, hottest: float) -> int:
    """Chi-square along one mass between two log Teff. Returns the interval with the least."""
    teffs = len(log_teff)
    start, heavier = mass_node(wd_mass, teffs)
    light, heavy = slice(start, start + teffs), slice(start + teffs, start + 2 * teffs)
    at_node, control, least, where = row

    misfit, low, high = where, surface.misfit[light], surface.misfit[heavy]
    for j in range(teffs):
        misfit[j] = between(low[j], high[j], heavier)
    low, mixed, high = surface.square[light], surface.with_heavier[light], surface.square[heavy]
    for j in range(teffs):
        at_node[j] = _blend(low[j], mixed[j], high[j], heavier) + misfit[j] ** 2
    low, mixed, high = surface.with_hotter[light], surface.crosswise[light], surface.with_hotter[heavy]
    for j in range(teffs - 1):
        control[j] = _blend(low[j], mixed[j] / 2, high[j], heavier) + misfit[j] * misfit[j + 1]

    for j in range(teffs - 1):
        width = log_teff[j + 1] - log_teff[j]
        curvature = max(at_node[j] - 2 * control[j] + at_node[j + 1], 1e-9)
        low_end, high_end = max(log_teff[j], coolest), min(log_teff[j + 1], hottest)
        where[j] = clip(log_teff[j] + width * (at_node[j] - control[j]) / curvature, low_end, high_end)
        value = _blend(at_node[j], control[j], at_node[j + 1], (where[j] - log_teff[j]) / width)
        least[j] = value if low_end <= high_end else np.inf
    best = 0
    lowest = least[0]
    for j in range(1, teffs - 1):
        if least[j] < lowest:
            best, lowest = j, least[j]
    return best


@inline
def span_below(row: Row, log_teff: Floats, j: int, level: float) -> tuple[float, float]:
    """The log Teff between which interval j's parabola, carried on past its nodes, is below `level`."""
    curvature = max(row.at_node[j] - 2 * row.control[j] + row.at_node[j + 1], 1e-9)
    vertex = (row.at_node[j] - row.control[j]) / curvature
    half = math.sqrt(max(vertex**2 + (level - row.at_node[j]) / curvature, 0.0))
    return between(log_teff[j], log_teff[j + 1], vertex - half), between(log_teff[j], log_teff[j + 1], vertex + half)
