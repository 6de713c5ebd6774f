"""From pooling's options to a fitted population, and to the words that describe it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from hierwd_hpc.physics.ages import AgeGrid
from hierwd_hpc.physics.forward import load_physics
from hierwd_hpc.physics.model import Model
from hierwd_hpc.population import derived
from hierwd_hpc.population.histogram import HistogramPopulation, fit_histogram
from hierwd_hpc.population.options import MOST_BINS, PoolOptions
from hierwd_hpc.population.quadrature import NormalPopulation, Posterior
from hierwd_hpc.population.result import Pooled
from hierwd_hpc.population.selection import Survey
from hierwd_hpc.population.source import Curves
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.errors import InputError


def resolved(options: PoolOptions, model: Model | None, *, draws: int) -> PoolOptions:
    """With the preset's choices filled in. No `model` means chains that were fitted elsewhere."""
    as_paper = model is None or model.follows_paper
    selection = options.selection or ("none" if as_paper or options.algorithm != "quadrature" else "white-dwarfs")
    if model is None and selection != "none":
        raise InputError("a selection needs the model behind the fits, which chains lack: use --selection none")
    if options.algorithm == "two-stage" and draws == 0:
        raise InputError("the two-stage sampler needs each star's draws: fit with --draws 1000 or more")
    if model is not None and (survey := survey_of(options)):
        load_physics(model).require_bands((survey.band,), "--mag-band")
    if model is not None and options.population == "histogram":
        edges_of(options, load_physics(model).grid)
    return replace(
        options,
        selection=selection,
        keep_flagged=as_paper if options.keep_flagged is None else options.keep_flagged,
    )


def survey_of(options: PoolOptions) -> Survey | None:
    if options.mag_limit is None or options.max_distance is None:
        return None
    return Survey(
        band=options.mag_band,
        mag_limit=options.mag_limit,
        max_distance=options.max_distance,
        scale_height=options.scale_height,
    )


def edges_of(options: PoolOptions, grid: AgeGrid) -> Floats:
    """Of the histogram, in Gyr, from one age limit to the other. By default there is one at each Gyr."""
    youngest, oldest = 10 ** (grid.min_log_age - 9), 10 ** (grid.max_log_age - 9)
    if options.bins is None:
        inner = np.arange(1.0, oldest - 0.3)
        inner = inner[inner > youngest + 0.3]
        inner = inner if len(inner) > 3 else np.linspace(youngest, oldest, 11)[1:-1]
    elif isinstance(options.bins, int):
        inner = np.linspace(youngest, oldest, options.bins + 1)[1:-1]
    else:
        rising = all(low < high for low, high in pairwise(options.bins))
        inner = np.array([edge for edge in options.bins if youngest * 1.001 < edge < oldest * 0.999], dtype=float)
        if not (rising and 0 < len(inner) < MOST_BINS):
            raise InputError(
                f"--bins needs up to {MOST_BINS} rising ages, some between {youngest:.3g} and {oldest:.3g} Gyr"
            )
    return np.concatenate([[youngest], inner, [oldest]])


def by_quadrature(curves: Curves, options: PoolOptions, selection: Floats | None) -> dict[str, Pooled]:
    """Each method's result, under the name that it has in the store."""
    grid = curves.grid
    if options.population == "histogram":
        population = HistogramPopulation(grid, edges_of(options, grid), selection, options.smoothness)
        return {"histogram": with_derived(fit_histogram(curves, population, seed=options.seed), grid, selection)}
    posterior = Posterior(curves, NormalPopulation(grid, selection, options.outliers, options.tau))
    return {
        method: with_derived(posterior.pooled(method, replicates=options.bootstrap, seed=options.seed), grid, selection)
        for method in options.methods
    }


def with_derived(pooled: Pooled, grid: AgeGrid, selection: Floats | None) -> Pooled:
    """Add the figures in Gyr and the predictive interval to the summary."""
    summary, arrays = pooled.summary, pooled.arrays
    if "history" in summary:
        more = derived.describe_history(arrays["share_per_gyr"][1], arrays["edges_gyr"][1])
    else:
        gamma, tau = (arrays[name][1] if name in arrays else summary[name]["estimate"] for name in ("gamma", "tau"))
        more = derived.describe(gamma, tau, derived.age_limits(grid, selection))
    return replace(pooled, summary={**summary, **more})


def in_words(options: PoolOptions, grid: AgeGrid, left_out: int) -> str:
    """Which population the numbers describe."""
    limits = f"{10 ** (grid.min_log_age - 9):.3g} to {10 ** (grid.max_log_age - 9):.3g} Gyr"
    if survey := survey_of(options):
        words = (
            f"all stars born {limits} ago near the Sun, white dwarfs or not, corrected for a survey of "
            f"{survey.band} < {survey.mag_limit:g} within {survey.max_distance:g} pc"
        )
    elif options.selection == "white-dwarfs":
        words = (
            f"all stars born {limits} ago, white dwarfs or not, if the catalogue is as likely to hold a faint "
            "white dwarf as a bright one"
        )
    else:
        words = "these white dwarfs as the paper models them, with no correction for selection or the age limits"
    if options.outliers:
        words += ", apart from outliers"
    if left_out:
        words += f"; the {left_out:,} left out for a flag are assumed to have the same ages as the rest"
    return words
