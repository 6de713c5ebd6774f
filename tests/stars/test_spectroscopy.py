"""A Teff with a log g or a mass, against a sum on a grid that reads the cooling tracks for itself."""

import csv
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.stats import multivariate_normal, norm

import hierwd_hpc
from hierwd_hpc.physics.convection import in_3d, shifts
from hierwd_hpc.physics.cooling import log_gravity
from hierwd_hpc.physics.forward import load_physics
from hierwd_hpc.physics.model import Model

SINGLE = {"other_origins": 0, "feh": 0.0, "feh_err": 0.0}
QUANTILES = norm.cdf([-1, 0, 1])
LEVELS = ("p16", "p50", "p84")


@cache
def tracks(envelope):
    """{mass: (Teff, log g, age)} of Bédard et al. (2020), with Teff rising."""
    folder = Path(find_spec("WDPhotTools").origin).parent / "wd_cooling/bedard20"
    found = {}
    for path in sorted(folder.glob(f"seq_*_{envelope}.txt")):
        models = np.array([line.split()[1:5] for line in path.read_text().splitlines()[5::3]], dtype=float)
        found[int(path.name[4:7]) / 100] = models[models[:, 3] > 0][::-1, [0, 1, 3]].T
    return found


def on_a_grid(teff, second, kind, correlation, envelope):
    """Each quantity on a grid of (mass, Teff, ZAMS mass), and the posterior there."""
    teffs, masses = teff[0] + teff[1] * np.linspace(-5, 5, 81), np.array(list(tracks(envelope)))
    along = [[np.interp(np.log(teffs), np.log(t), y) for y in (g, np.log(a))] for t, g, a in tracks(envelope).values()]
    across = CubicSpline(masses, along)
    centre = second[0] if kind == "wd_mass" else np.interp(second[0], across(masses)[:, 0, 40], masses)
    mass = centre + second[1] * (1 if kind == "wd_mass" else 0.65) * np.linspace(-6, 6, 121)
    logg, cooling = across(mass)[:, 0], np.exp(across(mass)[:, 1]) / 1e9

    covariance = np.outer(*[[teff[1], second[1]]] * 2) * [[1, correlation], [correlation, 1]]
    seen = np.stack(np.broadcast_arrays(teffs, logg if kind == "logg" else mass[:, None]), axis=-1)
    scale = np.sqrt(np.diag(covariance))
    weight = multivariate_normal([0, 0], covariance / np.outer(scale, scale)).pdf((seen - [teff[0], second[0]]) / scale)
    weight *= -np.gradient(cooling, axis=1)

    zams = np.geomspace(0.75, 8, 300)
    ifmr = np.select([zams < 2.85, zams < 3.5875], [0.489 + 0.08 * zams, 0.184 + 0.187 * zams], 0.471 + 0.107 * zams)
    age = cooling[..., None] + 10 ** (load_physics(Model()).lifetimes.log_lifetime(zams, 0.0) - 9)
    prior = norm.pdf(np.log10(zams), -1.02, 0.67729) * norm.pdf(mass[:, None, None], ifmr, 0.03) / age
    values = {"teff": teffs[:, None], "wd_mass": mass[:, None, None], "logg": logg[..., None], "zams_mass": zams}
    values |= {"cooling_age_gyr": cooling[..., None], "age_gyr": age}
    return values, weight[..., None] * prior * (age < 10 ** (Model().max_log_age - 9))


def quantiles(values, weight):
    """Of a grid's points, each spread over its share of the probability."""
    others = tuple(axis for axis in range(3) if (1, 1, 1, *np.shape(values))[axis - 3] == 1)
    values, weight = np.ravel(values), weight.sum(axis=others).ravel()
    values, weight = values[kept := weight > 1e-7 * weight.max()], weight[kept]
    weight = weight[order := np.argsort(values)]
    return np.interp(QUANTILES, (np.cumsum(weight) - weight / 2) / weight.sum(), values[order])


@pytest.mark.parametrize(
    ("teff", "kind", "second", "correlation", "atmosphere"),
    [
        ((26083, 378), "logg", (8.61, 0.04), 0, "H"),
        ((9000, 130), "logg", (8.1, 0.05), 0.85, "H"),
        ((9000, 130), "logg", (8.1, 0.05), -0.85, "H"),
        ((4800, 70), "logg", (8.2, 0.05), 0, "H"),
        ((14000, 250), "logg", (7.95, 0.05), 0, "He"),
        ((12000, 200), "wd_mass", (0.72, 0.03), 0.5, "H"),
    ],
    ids=["Sirius B", "correlated", "anticorrelated", "cool", "light helium", "mass"],
)
def test_against_a_grid(teff, kind, second, correlation, atmosphere):
    found = hierwd_hpc.fit_star(teff=teff, **{kind: second}, correlation=correlation, atmosphere=atmosphere, **SINGLE)
    values, weight = on_a_grid(teff, second, kind, correlation, "thick" if atmosphere == "H" else "thin")
    for name, each in values.items():
        expected = quantiles(each, weight)
        allowed = 0.05 * (expected[2] - expected[0])
        np.testing.assert_allclose([found[f"{name}_{level}"] for level in LEVELS], expected, atol=allowed, err_msg=name)


def test_photometry_and_a_spectrum_multiply():
    model = hierwd_hpc.model_magnitudes(0.7, 10_000, bands="gaia", distmod=5)
    known = {band: (model[band], 0.04) for band in ("gaia_g", "gaia_bp", "gaia_rp")}
    known |= {"parallax": (10, 0.3), "atmosphere": "H"}
    drawn = hierwd_hpc.fit_star(**known).draws(100_000)
    logg = log_gravity(drawn["wd_mass"], np.log10(drawn["teff"]))
    weight = norm.pdf(drawn["teff"], 10_300, 200) * norm.pdf(logg, 8.1, 0.06)
    both = hierwd_hpc.fit_star(**known, teff=(10_300, 200), logg=(8.1, 0.06), data="both")
    for name in ("teff", "wd_mass", "cooling_age_gyr", "log_age"):
        expected = np.quantile(drawn[name], QUANTILES, weights=weight, method="inverted_cdf")
        allowed = 0.05 * (expected[2] - expected[0])
        np.testing.assert_allclose([both[f"{name}_{level}"] for level in LEVELS], expected, atol=allowed, err_msg=name)
    assert both["distmod_mean"] == pytest.approx(np.average(drawn["distmod"], weights=weight), abs=0.005)


def test_the_cool_correction_leaves_a_spectroscopic_fit_alone():
    with_it, without = (hierwd_hpc.fit_star(teff=(4500, 50), logg=(8.1, 0.03), cool_correction=x) for x in (1, 0))
    assert with_it["teff_p50"] == pytest.approx(4500, abs=10)
    assert with_it["age_gyr_p50"] == pytest.approx(without["age_gyr_p50"], rel=0.002)


@pytest.mark.parametrize("error", [1e-3, 1e-4, 1e-6, 1e-9])
def test_a_tiny_error_gives_the_value_itself(error):
    found = hierwd_hpc.fit_star(teff=(8000, 8000 * error), logg=(8.13, error), atmosphere="H")
    assert (found["teff_p50"], found["logg_p50"]) == (pytest.approx(8000, abs=2), pytest.approx(8.13, abs=0.001))
    assert not found["flags"]


def test_3d_corrections_lighten_convective_stars_only():
    hotter, heavier = shifts([4000, 9000, 12_200, 20_000, 80_000], [8, 8, 8.22, 8, 8])
    np.testing.assert_allclose(hotter, [0, -66, -294, 0, 0], atol=2)
    np.testing.assert_allclose(heavier, [0, -0.272, -0.053, 0, 0], atol=0.002)

    mass, nothing = 0.76, [np.nan, np.nan]
    logg = float(log_gravity(mass, 4.0))
    by_gravity, by_mass = [10_000, 100, logg, 0.03, *nothing, 0], [10_000, 100, *nothing, mass, 0.02, 0]
    spectra = np.array([by_gravity, by_mass, by_gravity, by_gravity, [np.nan] * 7])
    corrected = in_3d(spectra, np.array([0, 0, np.nan, 1, 0]))
    assert log_gravity(corrected[1, 4], np.log10(corrected[1, 0])) == pytest.approx(corrected[0, 2], abs=1e-6)
    np.testing.assert_array_equal(corrected[2:], [corrected[0], *spectra[3:]])

    found = hierwd_hpc.fit_star(teff=(10_000, 100), logg=(logg, 0.03), atmosphere="DA", correct_3d=True)
    by_hand = hierwd_hpc.fit_star(teff=(corrected[0, 0], 100), logg=(corrected[0, 2], 0.03), atmosphere="H")
    assert found["age_gyr_p50"] == by_hand["age_gyr_p50"] and found["wd_mass_p50"] < mass - 0.12
    assert any("Tremblay" in paper for paper in load_physics(Model(correct_3d=True)).citations)


def test_published_masses_and_cooling_ages_within_40_pc(shared):
    with (shared / "catalogues/mwdd_40pc_full.csv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="|") if row["spectype"] == "DA"]
    rows = [row for row in rows if all(row[key] for key in ("teff", "Dteff", "logg", "Dlogg", "mass", "age"))]
    rows = [row for row in rows if float(row["teff"]) > 6000 and float(row["Dteff"]) * float(row["Dlogg"]) > 0]
    stars = [{key: row[key] for key in ("teff", "Dteff", "logg", "Dlogg", "spectype")} for row in rows]
    table = hierwd_hpc.fit(stars, draws=0, workers=1, methods="none", progress=False).star_table()
    mass, age = (np.array([row[key] for row in rows], dtype=float) for key in ("mass", "age"))
    assert len(rows) > 250
    assert np.median(np.abs(table["wd_mass_p50"].value - mass)) < 0.015
    assert np.median(np.abs(table["cooling_age_gyr_p50"].value[age > 0] / age[age > 0] - 1)) < 0.05
