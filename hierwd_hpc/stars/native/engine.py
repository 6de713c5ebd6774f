"""The native engine's face: catalogue arrays in, `Fits` out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hierwd_hpc.physics.ages import AgeGrid
from hierwd_hpc.physics.forward import Physics, load_physics
from hierwd_hpc.physics.model import Model
from hierwd_hpc.stars.curves import draw_under_normal, normal_weights, summarise
from hierwd_hpc.stars.fits import Fits
from hierwd_hpc.stars.flags import Flag
from hierwd_hpc.stars.native.block import Observations, Results, fit_stars, new_workspace
from hierwd_hpc.stars.native.progenitors import any_origin, single_stars
from hierwd_hpc.stars.native.tables import tables_for
from hierwd_hpc.stars.photometry import Stars
from hierwd_hpc.stars.quality import flag_fits, unusable
from hierwd_hpc.stars.seeds import star_seeds
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.compiled import is_cached


@dataclass(frozen=True)
class NativeEngine:
    model: Model
    fineness: int = 1  # multiplies the rows and the cells, to check convergence
    block_size: int = 2048

    @property
    def grid(self) -> AgeGrid:
        return load_physics(self.model).grid

    def describe(self) -> dict[str, Any]:
        return {"name": "native"}

    def is_compiled(self) -> bool:
        return is_cached(fit_stars)

    def compile(self) -> None:
        """By fitting a made-up star."""
        self.fit(Stars.of(["any"], load_physics(self.model).bands[:1], 18.0, 0.1), draws=0, seed=0)

    def fit(self, stars: Stars, *, draws: int, seed: int, age_prior: tuple[float, float] | None = None) -> Fits:
        """See `Engine.fit`. With an `age_prior`, only log age is summarised and drawn."""
        if age_prior is not None:
            return self._under_normal_prior(stars, draws, seed, age_prior)
        physics, model = load_physics(self.model), self.model
        fits = Fits.empty(stars=len(stars), bands=len(stars.bands), draws=draws, bins=len(physics.grid))
        fits.note[:] = unusable(stars)
        usable = fits.note == ""
        data = _observations(stars, physics, seed)
        tables = tables_for(physics, stars.bands)
        results = Results(fits.summary, fits.draws, fits.curve, np.full((len(stars), 3), np.nan))
        work, free = new_workspace(tables, physics.grid, self.fineness, draws), any_origin()

        own = ~np.isnan(stars.feh)
        priors = np.where(own, stars.feh + 1j * np.nan_to_num(stars.feh_err), model.feh + 1j * model.feh_err)
        for prior in np.unique(priors[usable]):
            single = single_stars(physics, prior.real, prior.imag)
            chosen = np.flatnonzero(usable & (priors == prior))
            fit_stars(results, chosen, data, tables, single, free, model.free_white_dwarf, work)

        fits.column("n_bands")[:] = (data.weight > 0).sum(axis=1)
        fitted = np.isfinite(fits.summary).all(axis=1)
        fits.flags[~usable] = Flag.BAD_INPUT
        fits.flags[usable & ~fitted] = Flag.FAILED
        fits.note[usable & ~fitted] = "no white dwarf of the model comes near this photometry and distance"
        fits.summary[~fitted], fits.draws[:, ~fitted], fits.curve[~fitted] = np.nan, np.nan, 0
        fits.model_mag[fitted] = _best_magnitudes(physics, stars.bands, data, results.best)[fitted]
        flag_fits(fits, stars, physics)
        return fits

    def _under_normal_prior(self, stars: Stars, draws: int, seed: int, age_prior: tuple[float, float]) -> Fits:
        flat = self.fit(stars, draws=0, seed=seed)
        fits = Fits.empty(stars=len(stars), bands=len(stars.bands), draws=draws, bins=len(self.grid))
        fits.curve[:], fits.flags[:], fits.note[:] = flat.curve, flat.flags, flat.note
        fitted = flat.curve.any(axis=1)
        weights = normal_weights(flat.curve[fitted], self.grid, *age_prior)
        for name, values in summarise(weights, self.grid).items():
            fits.column(name)[fitted] = values
        seeds = star_seeds(stars, seed)[fitted]
        fits.drawn("log_age")[fitted] = draw_under_normal(flat.curve[fitted], self.grid, *age_prior, draws, seeds)
        return fits


def _observations(stars: Stars, physics: Physics, seed: int) -> Observations:
    model = physics.model
    weight = np.nan_to_num(1 / np.hypot(stars.mag_err, max(model.error_floor, 1e-6))) * ~np.isnan(stars.mag)
    has_parallax = ~np.isnan(stars.parallax)
    is_modulus = ~has_parallax & ~np.isnan(stars.distmod)
    # A star with no distance at all gets a parallax that says nothing, and so the distance prior alone.
    parallax = np.where(has_parallax, stars.parallax - model.parallax_zero_point, 0.0)
    parallax_err = np.where(has_parallax, stars.parallax_err, 1e9)
    return Observations(
        mag=np.ascontiguousarray(np.nan_to_num(stars.mag + physics.offsets(stars.bands))),
        weight=np.ascontiguousarray(weight),
        helium=np.where(np.isnan(stars.helium), model.helium_fraction, stars.helium),
        is_parallax=~is_modulus,
        distance=np.where(is_modulus, stars.distmod, parallax),
        distance_err=np.where(is_modulus, stars.distmod_err, parallax_err),
        av=np.nan_to_num(stars.av),
        av_err=np.nan_to_num(stars.av_err),
        seed=star_seeds(stars, seed),
        distance_scale=model.distance_scale,
    )


def _best_magnitudes(physics: Physics, bands: tuple[str, ...], data: Observations, best: Floats) -> Floats:
    """The best model's magnitudes, (star, band), at the modulus that suits the photometry."""
    wd_mass, log_teff, helium = np.nan_to_num(best).T
    mag = physics.magnitudes(wd_mass, log_teff, bands, helium > 0)
    mag += data.av[:, None] * physics.extinction_ratios(log_teff, bands)
    weight = data.weight**2 + 1e-300
    modulus = (weight * (data.mag - mag)).sum(axis=1) / weight.sum(axis=1)
    return mag + modulus[:, None] - physics.offsets(bands)
