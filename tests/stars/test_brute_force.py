"""The engine against the plainest integral there is: points spread over the prior, weighted by the likelihood."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import norm, qmc, truncnorm

from hierwd_hpc.physics.ages import QUANTILES
from hierwd_hpc.physics.forward import load_physics
from hierwd_hpc.physics.model import Model
from hierwd_hpc.physics.origins import other_mass_quantile
from hierwd_hpc.stars.native.engine import NativeEngine
from hierwd_hpc.stars.photometry import Stars

BANDS = ("sdss_u", "sdss_g", "sdss_i", "2mass_j")
MODELS = {
    "paper": Model.from_preset("si2017-packaged"),
    "disk": Model.from_preset("disk", min_log_age=8.4, sdss_asinh=False),
}


@cache
def prior_points(model, feh, feh_err):
    physics = load_physics(model)
    unit = qmc.Sobol(6, seed=0).random_base2(21).T
    log_age = model.min_log_age + unit[0] * (model.max_log_age - model.min_log_age)
    low, high = norm.cdf(np.log10([0.7, 8]), -1.02, 0.67729)
    zams = 10 ** norm.ppf(low + unit[1] * (high - low), -1.02, 0.67729)
    metals = truncnorm.ppf(
        np.linspace(0, 1, 2001)[1::2], *(physics.lifetimes.feh[[0, -1]] - feh) / feh_err, feh, feh_err
    )
    metals = metals[(unit[2] * len(metals)).astype(int)]
    wd_mass = physics.ifmr.wd_mass(zams) + model.ifmr_scatter * norm.ppf(unit[3].clip(1e-9))
    others = 3 * model.other_origins  # more points than their share, since their masses spread wide
    single = unit[5] >= others
    wd_mass = np.where(single, wd_mass, other_mass_quantile(unit[3]))
    cooling_age = 10 ** (log_age - 9) - 10 ** (physics.lifetimes.log_lifetime(zams, metals) - 9)
    points = {"log_age": log_age, "zams_mass": zams, "wd_mass": wd_mass, "cooling_age_gyr": cooling_age, "feh": metals}
    points = {
        name: values[cooling_age > 0] for name, values in (points | {"helium": unit[4] < 0.5, "single": single}).items()
    }
    log_teff = physics.log_teff(points["wd_mass"], points["cooling_age_gyr"], points["helium"])
    mag = physics.magnitudes(points["wd_mass"], log_teff, BANDS, points["helium"]) - physics.offsets(BANDS)
    return points | {"teff": 10**log_teff}, mag, physics.extinction_ratios(log_teff, BANDS)


def brute_force(model, star):
    """The points, their weights, and the mean distance modulus. Distance and extinction are summed on grids."""
    own = not np.isnan(star.feh[0])
    points, mag, ratios = prior_points(model, *((star.feh[0], star.feh_err[0]) if own else (model.feh, model.feh_err)))
    helium = (
        load_physics(model).helium_share(np.log10(points["teff"] + 1)) if np.isnan(star.helium[0]) else star.helium[0]
    )
    precision = np.nan_to_num(1 / (star.mag_err[0] ** 2 + model.error_floor**2)) * np.isfinite(star.mag[0])
    weight, first = np.zeros((2, len(mag)))
    for deviate in np.linspace(-4, 4, 9) if star.av_err[0] > 0 else [0]:
        residual = np.nan_to_num(star.mag[0] - mag - np.nan_to_num(star.av[0] + deviate * star.av_err[0]) * ratios)
        best = residual @ precision / precision.sum()
        chi2 = (residual - best[:, None]) ** 2 @ precision + deviate**2
        near = np.flatnonzero(chi2 < chi2.min() + 30)
        steps = np.linspace(-5, 5, 21)
        distmod = best[near, None] + steps / np.sqrt(precision.sum())
        parsecs = 10 ** (1 + distmod / 5)
        if np.isnan(star.parallax[0]):
            known = norm.pdf(distmod, star.distmod[0], star.distmod_err[0])
        else:
            known = norm.pdf(1000 / parsecs, star.parallax[0], star.parallax_err[0])
            known *= parsecs**3 * np.exp(-parsecs / model.distance_scale)
        joint = known * np.exp(-(chi2[near, None] + steps**2) / 2)
        weight[near] += joint.sum(axis=1)
        first[near] += (joint * distmod).sum(axis=1)
    prior = np.where(points["helium"], helium, 1 - helium)
    prior *= np.where(points["single"], (1 - model.other_origins) / (1 - 3 * model.other_origins), 1 / 3)
    return points, weight * prior / (weight @ prior), first @ prior / (weight @ prior)


def star(model, wd_mass, teff, modulus, error, is_helium=False, **known):
    physics = load_physics(model)
    mag = physics.magnitudes(wd_mass, np.log10(teff), BANDS, is_helium) + modulus + [0.03, -0.02, 0.01, 0.0]
    mag = mag + known.get("av", 0) * physics.extinction_ratios(np.log10(teff), BANDS)
    return Stars.of(["star"], BANDS, np.where(np.isnan(error), np.nan, mag), error, **known)


@pytest.mark.parametrize(
    ("model", "arguments", "known"),
    [
        ("paper", (0.55, 4200, 4.0, 0.06), {"helium": 0, "distmod": 4.0, "distmod_err": 2.4}),
        ("paper", (0.6, 4500, 3.0, 0.05, True), {"helium": 1, "distmod": 3.1, "distmod_err": 0.2}),
        ("paper", (0.5, 15000, 5.0, [np.nan, 0.03, 0.03, np.nan]), {"helium": 0, "distmod": 5, "distmod_err": 0.3}),
        ("disk", (0.65, 8000, 4.0, 0.05), {"parallax": 15.8, "parallax_err": 0.5}),
        ("disk", (0.6, 12000, 9.0, 0.08), {"helium": 0, "parallax": -0.4, "parallax_err": 1.0}),
        ("disk", (0.7, 9000, 7.0, 0.06), {"helium": 0, "parallax": 4.5, "parallax_err": 0.9}),
        ("disk", (0.6, 7000, 5.0, 0.05), {"helium": 0, "parallax": 10, "parallax_err": 0.3, "av": 0.3, "av_err": 0.1}),
        ("disk", (0.58, 6000, 3.0, 0.05), {"helium": 0, "distmod": 3, "distmod_err": 0.05, "feh": -1, "feh_err": 0.1}),
        ("disk", (0.47, 8000, 4.0, 0.05), {"helium": 0, "parallax": 15.8, "parallax_err": 0.8}),
    ],
    ids=[
        "no distance",
        "helium",
        "two bands",
        "unknown atmosphere",
        "negative parallax",
        "poor parallax",
        "dust",
        "feh",
        "light",
    ],
)
def test_summaries_and_draws(model, arguments, known):
    model = MODELS[model]
    stars = star(model, *arguments, **known)
    fits = NativeEngine(model).fit(stars, draws=40_000, seed=1)
    points, weight, distmod = brute_force(model, stars)
    assert 1 / (weight @ weight) > 500, "the brute force has too few points here to judge by"
    used = weight > 1e-9
    for name in ("log_age", "teff", "wd_mass", "zams_mass", "cooling_age_gyr", "feh"):
        expected = np.quantile(points[name][used], QUANTILES, weights=weight[used], method="inverted_cdf")
        allowed = 0.05 * (expected[2] - expected[0])
        np.testing.assert_allclose(np.quantile(fits.drawn(name)[0], QUANTILES), expected, atol=allowed, err_msg=name)
        if name != "feh":
            found = [fits.column(f"{name}_{level}")[0] for level in ("p16", "p50", "p84")]
            np.testing.assert_allclose(found, expected, atol=allowed, err_msg=name)
    spread = fits.column("distmod_sd")[0]
    assert fits.column("distmod_mean")[0] == pytest.approx(distmod, abs=0.1 * spread)
    assert fits.drawn("distmod")[0].mean() == pytest.approx(distmod, abs=0.1 * spread)
    assert fits.drawn("distmod")[0].std() == pytest.approx(spread, rel=0.05)
    assert fits.column("p_helium")[0] == pytest.approx(weight @ points["helium"], abs=0.02)
    assert fits.column("p_single")[0] == pytest.approx(weight @ points["single"], abs=0.02)
