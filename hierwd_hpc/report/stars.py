"""Figures of single stars: Figures 2 to 4 of Si et al. (2017), and the fit to the photometry."""

from collections.abc import Iterator

import numpy as np

from hierwd_hpc.physics.bands import BANDS
from hierwd_hpc.population.derived import gyr
from hierwd_hpc.report.marks import age_range, cloud, forest, forest_height, line_of, scale_ages
from hierwd_hpc.report.page import Plot
from hierwd_hpc.report.results import ALONE, Results
from hierwd_hpc.report.style import AGE, BLUE, INK, PALE, VERMILION, WIDTH, legend, literal, panels
from hierwd_hpc.stars.chains import evenly
from hierwd_hpc.store.priors import stored_prior
from hierwd_hpc.support.arrays import Floats

LISTED = 24  # stars in the table and among the intervals
_DENSITIES = 12
_MOST_DRAWS = 2000
_TALLEST = 8  # times the case-by-case peak, which a spike at tau = 0 would otherwise flatten
_LABELS = {
    "log_age": AGE,
    "feh": "[Fe/H] (dex)",
    "distmod": "Dist. modulus (mag)",
    "zams_mass": r"ZAMS mass ($M_\odot$)",
}
_PLANES = (("log_age", "feh"), ("log_age", "distmod"), ("log_age", "zams_mass"), ("distmod", "zams_mass"))


def intervals(results: Results) -> Iterator[Plot]:
    rows = results.shown(LISTED)
    ages = {method: each[:, rows] for method, each in results.ages.items()}
    figure, (axes,) = panels(height=forest_height(len(rows), len(ages)), width=7)
    forest(axes, results.stars.name[rows].tolist(), ages)
    scale_ages(axes, np.array(list(ages.values())))
    axes.set_xlabel(AGE)
    legend(figure, columns=6)
    yield Plot("intervals", figure, "Each star's median age and central 68.3% interval.")


def densities(results: Results) -> Iterator[Plot]:
    rows, grid = results.shown(_DENSITIES), results.store.grid
    priors = {
        method: stored_prior(results.store, method)
        for method, found in results.populations.items()
        if "groups" not in found and method in results.ages
    }
    columns = min(len(rows), 3 if len(rows) in (5, 6, 9) else 4)
    figure, each_axes = panels(len(rows), columns=columns, height=1.9, width=min(WIDTH, 2 + 2 * columns))
    for axes, row in zip(each_axes, rows.tolist(), strict=True):
        curve = results.curve(row)
        chances = {ALONE: curve * grid.widths / (curve @ grid.widths)}
        for method, prior in priors.items():
            if results.pooled(method)[row]:
                chances[method] = prior.posteriors(results.curve(row, method)[None])[0][0]
        per_gyr = {method: chance / np.diff(gyr(grid.edges)) for method, chance in chances.items()}
        axes.fill_between(gyr(grid.centres), per_gyr[ALONE], color=PALE, alpha=0.4, linewidth=0)
        for method, density in per_gyr.items():
            axes.plot(gyr(grid.centres), density, **line_of(method))
        top = min(1.05 * np.max(list(per_gyr.values())), _TALLEST * per_gyr[ALONE].max())
        axes.set(xlim=age_range(grid, list(chances.values()), tail=0.02), ylim=(0, top))
        axes.set_title(literal(results.stars.name[row], 20))
        axes.locator_params(nbins=4)
    figure.supxlabel(AGE)
    figure.supylabel("Probability per Gyr")
    legend(figure, columns=columns + 2)
    caption = "The posterior of each star's age, fitted alone under a prior that is flat in log age"
    yield Plot("densities", figure, caption + (", and under the population." if priors else "."))


def posteriors(results: Results, row: int) -> Iterator[Plot]:
    drawn = {quantity: results.draws(row, quantity) for quantity in _LABELS}
    kept = np.flatnonzero(np.isfinite(drawn["log_age"]))
    kept = kept[evenly(len(kept), _MOST_DRAWS)]
    drawn = {quantity: values[kept] for quantity, values in drawn.items() if np.isfinite(values).any()}
    planes = [(x, y) for x, y in _PLANES if x in drawn and y in drawn]
    if not planes:
        return
    drawn["log_age"] = gyr(drawn["log_age"])
    figure, each_axes = panels(len(planes), columns=4, height=2.0, width=min(WIDTH, 3 * len(planes)))
    for axes, (x, y) in zip(each_axes, planes, strict=True):
        cloud(axes, drawn[x], drawn[y], color=BLUE)
        axes.set(xlabel=_LABELS[x], ylabel=_LABELS[y])
        axes.locator_params(axis="x", nbins=3)
        if x == "log_age" and scale_ages(axes, drawn[x]):
            axes.xaxis.get_major_locator().set_params(subs=(1,))  # type: ignore[call-arg]
    name = results.stars.name[row]
    figure.suptitle(literal(name), fontsize="medium")
    yield Plot(f"posteriors-{row + 1}", figure, f"{name}: {len(kept):,} draws of its case-by-case posterior.")


def photometry(results: Results, row: int) -> Iterator[Plot]:
    stars, model = results.stars, results.store.model
    given = np.isfinite(stars.mag[row])
    if model is None or not given.any():
        return
    wavelength: Floats = np.array([BANDS[band].wavelength for band in stars.bands])[given]
    observed, fitted = stars.mag[row, given], results.model_mag(row)[given]
    if np.isnan(fitted).all():  # a user's own fitter returns no magnitudes
        return
    error = np.hypot(stars.mag_err[row, given], model.error_floor)
    figure, (left, right) = panels(2, height=2.2, sharex=True)
    left.errorbar(wavelength, observed, error, fmt="o", color=INK, markersize=3, linewidth=1, label="Observed")
    left.plot(wavelength, fitted, "s", color=VERMILION, fillstyle="none", markersize=7, label="Best fit")
    left.set(ylabel="Apparent magnitude (mag)", title=literal(stars.name[row]))
    right.axhline(0, color=VERMILION, linewidth=1)
    right.errorbar(wavelength, observed - fitted, error, fmt="o", color=INK, markersize=3, linewidth=1)
    right.set(ylabel="Observed $-$ fit (mag)", title=rf"$\chi^2$ = {results.fits['chi2'][row]:.1f}")
    for axes in (left, right):
        axes.set(xscale="log", xlabel=r"Wavelength ($\mu$m)", xlim=(wavelength.min() / 1.25, wavelength.max() * 1.25))
        axes.invert_yaxis()
        axes.margins(y=0.12)
    ticks = np.array([0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 20])
    ticks = ticks[(ticks >= left.get_xlim()[0]) & (ticks <= left.get_xlim()[1])]
    ticks = ticks[:: 1 + (len(ticks) > 9)]
    left.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    left.set_xticks([], minor=True)
    legend(figure)
    bands = ", ".join(np.array(stars.bands)[given][np.argsort(wavelength)])
    floor = f" The errors include the floor of {model.error_floor:g} mag." * (model.error_floor > 0)
    caption = f"{stars.name[row]}: from left to right {bands}, each on its catalogue's own system.{floor}"
    yield Plot(f"photometry-{row + 1}", figure, caption)
