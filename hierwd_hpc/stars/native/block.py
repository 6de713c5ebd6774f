"""The compiled loop over the stars of a block."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hierwd_hpc.physics.ages import AgeGrid
from hierwd_hpc.stars.fits import SUMMARY
from hierwd_hpc.stars.native import posterior as marginal
from hierwd_hpc.stars.native.cells import Cells, add_strips, new_cells, roughness, weigh
from hierwd_hpc.stars.native.curve import AgeBins, describe_age, new_age_bins
from hierwd_hpc.stars.native.draws import Points, draw_progenitors, draw_white_dwarfs, new_points, place, roll
from hierwd_hpc.stars.native.posterior import Posterior, new_posterior
from hierwd_hpc.stars.native.progenitors import Progenitors
from hierwd_hpc.stars.native.search import Probes, Problem, lay_rows, new_probes, search
from hierwd_hpc.stars.native.surface import Distance, Row, Surface, fill_surface, new_row, new_surface
from hierwd_hpc.stars.native.tables import Tables
from hierwd_hpc.support.arrays import Booleans, Floats, Integers
from hierwd_hpc.support.compiled import inline, kernel, routine

_LOG_AGE, _TEFF, _WD_MASS, _ZAMS_MASS, _COOLING_AGE, _DISTMOD, _DISTMOD_SD, _CHI2, _HELIUM = (
    SUMMARY.index(name)
    for name in (
        *("log_age_mean", "teff_p16", "wd_mass_p16", "zams_mass_p16", "cooling_age_gyr_p16"),
        *("distmod_mean", "distmod_sd", "chi2", "p_helium"),
    )
)
# How far down from its peak, in e-folds, a posterior is followed. Pooling needs the tails of the age alone.
_DEPTH_FOR_AGE, _DEPTH_FOR_WHITE_DWARF = 17.0, 10.0
_SMOOTH_ENOUGH = 0.01  # a rougher posterior is covered again, with more rows


class Observations(NamedTuple):
    mag: Floats  # (star, band) on the system of the tables
    weight: Floats  # (star, band) 1 / error; 0 for a missing band
    helium: Floats  # (star,) prior probability
    is_parallax: Booleans
    distance: Floats  # parallax or distance modulus
    distance_err: Floats
    av: Floats
    av_err: Floats
    seed: NDArray[np.uint64]
    distance_scale: float


class Results(NamedTuple):
    summary: Floats  # as in Fits
    draws: Floats
    curve: Floats
    best: Floats  # (star, 3) the mass, log Teff and composition of the least chi-square


class Workspace(NamedTuple):
    fineness: int
    surfaces: tuple[Surface, Surface]
    row: Row
    probes: tuple[Probes, Probes]
    cells: Cells
    posterior: Posterior
    points: Points
    ages: AgeBins


def new_workspace(tables: tuple[Tables, Tables], grid: AgeGrid, fineness: int, draws: int) -> Workspace:
    cells = new_cells(fineness)
    return Workspace(
        fineness=fineness,
        surfaces=(new_surface(tables[0]), new_surface(tables[1])),
        row=new_row(max(len(each.log_teff) for each in tables)),
        probes=(new_probes(), new_probes()),
        cells=cells,
        posterior=new_posterior(cells),
        points=new_points(draws),
        ages=new_age_bins(grid),
    )


@kernel
def fit_stars(
    results: Results,
    chosen: Integers,
    data: Observations,
    tables: tuple[Tables, Tables],
    single: Progenitors,
    free: Progenitors,
    use_free: bool,
    work: Workspace,
) -> None:
    """Fit the `chosen` stars. With `use_free`, the white dwarf's own quantities come from the prior `free`."""
    cells, posterior = work.cells, work.posterior
    for star in chosen:
        helium = data.helium[star]
        distance = Distance(
            data.is_parallax[star], data.distance[star], data.distance_err[star], data.distance_scale, 0.0
        )
        for kind in range(2):
            if helium != 1 - kind:
                distance = fill_surface(
                    work.surfaces[kind],
                    tables[kind],
                    data.mag[star],
                    data.weight[star],
                    data.av[star],
                    data.av_err[star],
                    distance,
                )

        summary, seed = results.summary[star], data.seed[star]
        roll(work.points, seed)
        for stage in range(1 + use_free):
            progenitors, depth = (free, _DEPTH_FOR_WHITE_DWARF) if stage else (single, _DEPTH_FOR_AGE)
            problems = (
                Problem(tables[0], work.surfaces[0], work.row, distance, progenitors, np.log(1 - helium), depth),
                Problem(tables[1], work.surfaces[1], work.row, distance, progenitors, np.log(helium), depth),
            )
            strips = _integrate(problems, work)
            if strips == 0:
                break
            if stage == 0:
                marginal.add_lifetimes(posterior, work.ages, cells, strips, single)
                if not describe_age(work.ages, summary[_LOG_AGE : _LOG_AGE + 5], results.curve[star]):
                    break
                _put(summary, _ZAMS_MASS, marginal.log_zams_quantiles(posterior, cells, strips, single))
            else:
                marginal.ignore_lifetimes(posterior, cells, strips, free.lifetime[0, 0])
            if stage == use_free:
                _describe_white_dwarf(summary, results.best[star], posterior, cells, strips)
            place(work.points, posterior, cells, strips)
            if stage == 0:
                draw_progenitors(results.draws, star, work.points, seed, posterior, cells, strips, single)
            if stage == use_free:
                draw_white_dwarfs(results.draws, star, work.points, cells, problems)

        for level in range(3):
            summary[_TEFF + level] = 10 ** summary[_TEFF + level]
            summary[_ZAMS_MASS + level] = 10 ** summary[_ZAMS_MASS + level]
            summary[_COOLING_AGE + level] **= 4


@routine
def _integrate(problems: tuple[Problem, Problem], work: Workspace) -> int:
    """Search, lay rows and fill their cells, for each composition that matters. Returns the number of strips."""
    nothing = (0, -np.inf)
    found = (
        search(problems[0], work.probes[0]) if problems[0].log_prior > -np.inf else nothing,
        search(problems[1], work.probes[1]) if problems[1].log_prior > -np.inf else nothing,
    )
    strips, depth, fineness = 0, problems[0].depth, float(work.fineness)
    for _ in range(2):
        strips = 0
        for kind in range(2):
            count, peak = found[kind]
            if peak > found[1 - kind][1] - depth:
                rows = lay_rows(work.probes[kind], count, peak, depth, fineness, work.cells.edges)
                strips = add_strips(work.cells, strips, rows, problems[kind], kind)
        weigh(work.cells, strips)
        excess = roughness(work.cells, strips) / _SMOOTH_ENOUGH
        if excess < 1:
            break
        fineness *= min(1 + excess, 8)
    return strips


@inline
def _put(summary: Floats, column: int, quantiles: tuple[float, float, float]) -> None:
    summary[column], summary[column + 1], summary[column + 2] = quantiles


@routine
def _describe_white_dwarf(summary: Floats, best: Floats, posterior: Posterior, cells: Cells, strips: int) -> None:
    count = cells.length[:strips]
    _put(summary, _WD_MASS, marginal.mass_quantiles(posterior, cells, strips))
    _put(
        summary,
        _TEFF,
        marginal.cell_quantiles(posterior, count, cells.log_teff, cells.teff_width, cells.teff_shear, False),
    )
    _put(
        summary,
        _COOLING_AGE,
        marginal.cell_quantiles(posterior, count, cells.root, cells.root_width, cells.root_shear, True),
    )
    summary[_DISTMOD], summary[_DISTMOD_SD], summary[_HELIUM], strip, cell = marginal.moments(posterior, cells, strips)
    summary[_CHI2] = max(cells.chi2[strip, cell], 0.0)
    best[0], best[1], best[2] = cells.wd_mass[strip], cells.log_teff[strip, cell], cells.helium[strip]
