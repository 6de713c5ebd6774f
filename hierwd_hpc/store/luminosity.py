"""The pooled stars' luminosity function, beside the one that their population predicts."""

from typing import Any

import numpy as np

from hierwd_hpc.population.choices import survey_of
from hierwd_hpc.population.galaxy.constants import NAMES
from hierwd_hpc.population.galaxy.window import CELLS, cells_of
from hierwd_hpc.population.options import PoolOptions
from hierwd_hpc.population.selection import MAGNITUDES, Pooling, white_dwarfs_per_birth
from hierwd_hpc.population.shapes import columns_of
from hierwd_hpc.store import RunStore, components
from hierwd_hpc.store.priors import stored_prior
from hierwd_hpc.store.samples import helium_fraction, read_motions
from hierwd_hpc.support.arrays import Floats, Integers


def luminosity_function(store: RunStore, name: str) -> dict[str, Any] | None:
    """Counts in bins of absolute magnitude: `observed`, and the `model`'s for each component or for "all".

    `band` is the survey's, or else the one that most stars have. The model's counts add up to the stars that have it,
    and are not blurred by their errors. None if the run has no photometry or no model.
    """
    ages, bands = store.population_array(name, "stars/log_age_p50"), store.attrs["bands"]
    if ages is None or not bands or store.model is None:
        return None
    rows, physics = np.flatnonzero(np.isfinite(ages)), store.as_pooled(name).physics
    survey = survey_of(PoolOptions.from_dict(store.populations()[name]["options"]))
    mag = store.read("observed_data/mag")[rows]
    having = np.isfinite(mag).sum(axis=0) + 0.5 * (np.array(bands) == "gaia_g")
    band = survey.band if survey else bands[int(having.argmax())]
    if band not in bands:
        return None
    fits = {key: values[rows] for key, values in store.summary().items() if key in ("teff_p50", "distmod_mean")}
    av = np.nan_to_num(np.concatenate([store.stars(block, extra=False).av for block in store.blocks])[rows])
    dust = av * physics.extinction_ratios(np.log10(fits["teff_p50"]), (band,))[:, 0]
    absolute = mag[:, bands.index(band)] - fits["distmod_mean"] - dust
    if not (absolute := absolute[np.isfinite(absolute)]).size:
        return None

    if name == components.POPULATION:
        model = _of_components(store, rows, band)
    else:
        prior = stored_prior(store, name)
        births = prior.components @ (prior.mixing @ prior.weights)
        per_birth = white_dwarfs_per_birth(physics, Pooling(helium_fraction(store, rows)), band)
        if store.population_array(name, "ages/selection") is None:  # the population is then of white dwarfs
            births = births / np.maximum(per_birth.sum(axis=1), 1e-12)
        model = {"all": births @ per_birth * (survey.share_seen(MAGNITUDES) if survey else 1)}
    step = 0.25 if len(absolute) > 2000 else 0.5 if len(absolute) > 100 else 1.0
    edges = step * np.arange(np.floor(absolute.min() / step), np.floor(absolute.max() / step) + 4)
    scale = len(absolute) / sum(each.sum() for each in model.values())
    upper_ends = MAGNITUDES + (MAGNITUDES[1] - MAGNITUDES[0]) / 2
    expected = {label: scale * np.diff(np.interp(edges, upper_ends, np.cumsum(each))) for label, each in model.items()}
    return {"band": band, "edges": edges, "observed": np.histogram(absolute, edges)[0], "model": expected}


def _of_components(store: RunStore, rows: Integers, band: str) -> dict[str, Floats]:
    """At each of MAGNITUDES, in the directions that the stars were found in."""
    blend, births = components.stored_blend(store)
    assert blend.galaxy is not None
    births = births.mean(axis=0)
    weights = np.bincount(cells_of(read_motions(store, rows, blend.galaxy)), minlength=CELLS) / (
        blend.selection() @ births
    )
    found = {}
    for name, part, columns in zip(NAMES, blend.parts, columns_of(blend.shapes), strict=True):
        at_own_ages = (part.blending * (part.bins @ births[columns])) @ blend.white_dwarfs(part, band)
        found[name] = (at_own_ages * np.tensordot(weights, blend.volumes(part), 1)).sum(axis=0)
    return found
