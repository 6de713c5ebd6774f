"""Figures of all the stars together."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hierwd_hpc.physics.bands import BANDS
from hierwd_hpc.physics.forward import Physics, load_physics
from hierwd_hpc.report.marks import MOST_POINTS, bulk, cloud, scale_ages
from hierwd_hpc.report.page import Part, Plot, Text
from hierwd_hpc.report.results import ALONE, Results
from hierwd_hpc.report.style import BLUE, GREY, INK, LOOKS, VERMILION, legend, panels
from hierwd_hpc.support.arrays import Booleans, Floats
from hierwd_hpc.support.errors import InputError

Diagram = tuple[str, str, str]  # the blue and red bands of the colour, and the band of the magnitude

_USUAL: tuple[Diagram, ...] = (
    ("gaia_bp", "gaia_rp", "gaia_g"),
    ("gaia2_bp", "gaia2_rp", "gaia2_g"),
    ("sdss_g", "sdss_i", "sdss_g"),
    ("ps1_g", "ps1_i", "ps1_g"),
    ("johnson_v", "cousins_i", "johnson_v"),
)
_TRACKS = {0.4: (0, (1, 1.5)), 0.6: "-", 0.8: (0, (5, 2)), 1.0: (0, (5, 1.5, 1, 1.5)), 1.2: (0, (2.5, 2.5))}  # Msun
_MILESTONES = {0.1: "^", 1.0: "s", 5.0: "D", 10.0: "v"}  # cooling ages in Gyr


def colour_magnitude(results: Results) -> Iterator[Part]:
    stars, model = results.stars, results.store.model
    if model is None:
        return
    measured = np.isfinite(stars.mag) & np.isfinite(results.fits["distmod_mean"])[:, None]
    if not (bands := _best_diagram(dict(zip(stars.bands, measured.T, strict=True)))):
        yield Text("There is no colour-magnitude diagram, since no star has both two bands and a fitted distance.")
        return
    try:
        physics = load_physics(model)
    except InputError as error:
        yield Text(f"The colour-magnitude diagram needs the model's tables: {error}.", warning=True)
        return
    if physics.checksums != results.store.settings["tables"]:
        yield Text("The model's tables have changed since the fit. The tracks below are the new ones.", warning=True)

    columns = [stars.bands.index(band) for band in bands]
    rows = np.flatnonzero(measured[:, columns].all(axis=1))
    log_teff = np.log10(np.nan_to_num(results.fits["teff_p50"][rows], nan=1e4))
    extinction = np.nan_to_num(stars.av[rows, None]) * physics.extinction_ratios(log_teff, bands)
    blue, red, apparent = (stars.mag[rows][:, columns] + physics.offsets(bands) - extinction).T
    colour, absolute = blue - red, apparent - results.fits["distmod_mean"][rows]

    figure, (axes,) = panels(height=5.2, width=7.5)
    trusted = results.trusted[rows]
    cloud(axes, colour[trusted], absolute[trusted], crowd=len(rows), color=BLUE)
    flagged = {"color": VERMILION, "marker": "x", "markeredgewidth": 0.9 if len(rows) < 1000 else 0.5}
    cloud(axes, colour[~trusted], absolute[~trusted], crowd=len(rows), **flagged)
    keys = [Line2D([], [], linestyle="none", marker="o", color=BLUE, label="Stars")]
    if not trusted.all():
        keys.append(Line2D([], [], linestyle="none", marker="x", color=VERMILION, label="Age not trusted"))
    keys += _cooling_tracks(axes, physics, bands, helium=bool((results.fits["p_helium"][rows] > 0.5).any()))
    axes.set(xlim=_span(colour, 0.45), ylim=_span(absolute, 1.8)[::-1])
    axes.set(xlabel=f"{bands[0]} $-$ {bands[1]} (mag)", ylabel=f"Absolute {bands[2]} (mag)")
    figure.legend(handles=keys, loc="outside right upper", handlelength=2.6)
    count = f"{len(rows):,}" if len(rows) <= MOST_POINTS else f"about {MOST_POINTS:,} of {len(rows):,}"
    yield Plot(
        "colour-magnitude",
        figure,
        f"The stars with these bands ({count}), at their fitted distances and less any catalogued extinction, over "
        "the model's cooling tracks for hydrogen atmospheres. Open symbols mark cooling ages. A star with no good "
        "distance of its own is drawn towards the tracks by its fit.",
    )


def shrinkage(results: Results, method: str) -> Iterator[Plot]:
    pooled, look = results.pooled(method), LOOKS[method]
    before, after = results.ages[ALONE][:, pooled], results.ages[method][:, pooled]
    figure, (left, right) = panels(2, height=3.2)
    cloud(left, before[1], after[1], color=look.colour)
    both = np.array([before[1], after[1]])
    left.plot(*[[both.min(), both.max()]] * 2, color=INK, linewidth=0.8, label="No change")
    left.set(xlabel="Median age, case by case (Gyr)", ylabel=f"Median age, {look.label} (Gyr)")
    for which in "xy":
        scale_ages(left, both, which)
    ratio = (after[2] - after[0]) / np.maximum(before[2] - before[0], 1e-9)
    right.hist(ratio, bins=40, range=(0, max(bulk(ratio)[1], 1.2)), color=look.colour, histtype="stepfilled")
    right.axvline(1, color=INK, linewidth=0.8)
    right.set(xlabel="Width of the 68.3% interval, pooled / case by case", ylabel="Stars")
    legend(figure)
    caption = f"What pooling by {look.label} does to all {pooled.sum():,} pooled stars."
    yield Plot(f"{method}-shrinkage", figure, f"{caption} The median ratio of widths is {np.median(ratio):.2f}.")


def _best_diagram(measured: dict[str, Booleans]) -> Diagram | None:
    """A customary diagram if it loses few stars, and otherwise the widest colour that loses few."""
    pairs = combinations(sorted(measured, key=lambda band: BANDS[band].wavelength), 2)
    widest = sorted(pairs, key=lambda pair: BANDS[pair[0]].wavelength / BANDS[pair[1]].wavelength)
    diagrams = [each for each in _USUAL if set(each) <= set(measured)] + [(blue, red, blue) for blue, red in widest]
    counts = [int((measured[blue] & measured[red] & measured[band]).sum()) for blue, red, band in diagrams]
    return next((each for each, n in zip(diagrams, counts, strict=True) if n > 0.8 * max(counts)), None)


def _cooling_tracks(axes: Axes, physics: Physics, bands: Diagram, *, helium: bool) -> list[Line2D]:
    """Draw the tracks that need no extrapolation to speak of, and return their keys."""

    def track(mass: float, cooling_age: Floats, kind: int = 0) -> tuple[Floats, Floats]:
        log_teff, atmosphere = physics.cooling[kind].log_teff(mass, cooling_age), physics.atmospheres[kind]
        coolest, hottest = np.log10(atmosphere.teff_range)
        blue, red, absolute = atmosphere.magnitudes(mass, log_teff, bands).T
        return np.where((log_teff > coolest) & (log_teff < hottest), blue - red, np.nan), absolute

    cooling_ages, keys = np.linspace(0.1, 15**0.25, 300) ** 4, []
    lightest, heaviest = physics.cooling[0].mass_range
    masses = [mass for mass in _TRACKS if lightest - 0.05 <= mass <= heaviest + 0.1]
    for mass in masses:
        label = rf"{mass:.1f} $M_\odot$"
        keys += axes.plot(*track(mass, cooling_ages), color=INK, linestyle=_TRACKS[mass], linewidth=0.9, label=label)
    if helium:
        label = r"0.6 $M_\odot$, helium"
        keys += axes.plot(*track(0.6, cooling_ages, 1), color=GREY, linewidth=2.5, alpha=0.45, label=label)
    for age, marker in _MILESTONES.items():
        points = np.hstack([track(mass, np.array([age])) for mass in masses])
        keys += axes.plot(*points, marker, color=INK, markerfacecolor="white", label=f"{age:g} Gyr")
    return keys


def _span(values: Floats, least_reach: float) -> tuple[float, float]:
    low, high = np.quantile(values, [0.001, 0.999] if len(values) > 1000 else [0, 1])
    reach = max(0.58 * (high - low), least_reach)
    return (low + high) / 2 - reach, (low + high) / 2 + reach
