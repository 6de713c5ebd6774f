from dataclasses import replace

import numpy as np
import pytest
from harness import coverage, is_calibrated, is_centred
from hypothesis import given, settings
from hypothesis import strategies as st

from hierwd_hpc.catalogue.reader import read_catalogue
from hierwd_hpc.physics.forward import load_physics
from hierwd_hpc.physics.model import Model
from hierwd_hpc.stars.fits import DRAWN, SUMMARY
from hierwd_hpc.stars.flags import NOT_FITTED, Flag
from hierwd_hpc.stars.native.engine import NativeEngine
from hierwd_hpc.stars.photometry import Stars
from hierwd_hpc.stars.simulate import PAPER_ERRORS, draw_distmods, draw_white_dwarfs, observe

BANDS = tuple(PAPER_ERRORS)
DISK = Model.from_preset("disk", distance_scale=30.0)
PAPER = Model.from_preset("si2017-packaged", distance_scale=30.0)


def from_prior(model, count, *, errors=PAPER_ERRORS, parallax_err=1.0):
    physics, rng = load_physics(model), np.random.default_rng(0)
    truth = draw_white_dwarfs(physics, count, lambda rng, n: rng.uniform(model.min_log_age, model.max_log_age, n), rng)
    columns = observe(physics, truth, draw_distmods(model.distance_scale, count, rng), errors, parallax_err, rng)
    return read_catalogue(columns).stars, columns


def ranks(fits, columns, name):
    below = fits.drawn(name) < columns[f"true_{name}"][:, None]
    return (below.sum(axis=1) + 0.5) / (below.shape[1] + 1)


@pytest.mark.parametrize("model", [DISK, PAPER], ids=["disk", "paper"])
@pytest.mark.parametrize("scale", [0.2, 1.0])
def test_intervals_cover_stars_drawn_from_the_prior(model, scale):
    errors = {band: scale * error for band, error in PAPER_ERRORS.items()}
    stars, columns = from_prior(model, 5000, errors=errors, parallax_err=scale**2)
    fits = NativeEngine(model).fit(stars, draws=1000, seed=0)
    for name in DRAWN:
        assert is_calibrated(ranks(fits, columns, name)), (name, coverage(ranks(fits, columns, name)))
        assert is_centred(ranks(fits, columns, name)), name
    inside = (fits.column("log_age_p16") < columns["true_log_age"]) & (
        columns["true_log_age"] < fits.column("log_age_p84")
    )
    print(f"log age: {coverage(ranks(fits, columns, 'log_age'))}")
    assert inside.mean() == pytest.approx(coverage(ranks(fits, columns, "log_age"))[0], abs=0.015)


def test_understated_errors_fail_that_check():
    stars, columns = from_prior(PAPER, 2000)
    too_sure = replace(stars, mag_err=0.7 * stars.mag_err, parallax_err=0.7 * stars.parallax_err)
    assert not is_calibrated(ranks(NativeEngine(PAPER).fit(too_sure, draws=1000, seed=0), columns, "log_age"))


@pytest.mark.parametrize("model", [DISK, PAPER], ids=["disk", "paper"])
@pytest.mark.parametrize(("error", "parallax_err"), [(0.005, 0.01), (0.005, 100.0), (0.05, 100.0)])
def test_a_finer_grid_changes_little(model, error, parallax_err):
    stars = from_prior(model, 100, errors=dict.fromkeys(BANDS, error), parallax_err=parallax_err)[0]
    columns = [SUMMARY.index(f"log_age_{level}") for level in ("p16", "p50", "p84")]
    usual, fine = (NativeEngine(model, fineness=n).fit(stars, draws=0, seed=0).summary[:, columns] for n in (1, 4))
    assert (np.abs(usual - fine) < 0.05 * (fine[:, 2:] - fine[:, :1]) + 0.001).all()


def test_draws_obey_the_forward_model_and_are_independent():
    physics = load_physics(PAPER)
    fits = NativeEngine(PAPER).fit(from_prior(PAPER, 20)[0], draws=2000, seed=0)
    drawn = {name: fits.drawn(name).astype(float) for name in DRAWN}
    lifetime = 10 ** (physics.lifetimes.log_lifetime(drawn["zams_mass"], drawn["feh"]) - 9)
    np.testing.assert_allclose(lifetime + drawn["cooling_age_gyr"], 10 ** (drawn["log_age"] - 9), rtol=0.02)
    np.testing.assert_allclose(physics.ifmr.wd_mass(drawn["zams_mass"]), drawn["wd_mass"], rtol=1e-4)
    np.testing.assert_allclose(
        10 ** physics.log_teff(drawn["wd_mass"], drawn["cooling_age_gyr"]), drawn["teff"], rtol=1e-3
    )
    ages = drawn["log_age"]
    assert max(abs(np.corrcoef(each[1:], each[:-1])[0, 1]) for each in ages) < 0.1
    assert np.abs(np.triu(np.corrcoef(ages), 1)).max() < 0.1


def test_a_star_does_not_depend_on_its_neighbours_and_only_draws_on_the_seed():
    stars, order = from_prior(DISK, 30)[0], np.random.default_rng(0).permutation(30)[:20]
    engine = NativeEngine(DISK)
    whole, part = engine.fit(stars, draws=50, seed=1), engine.fit(stars[order], draws=50, seed=1)
    np.testing.assert_array_equal(whole.summary[order], part.summary)
    np.testing.assert_array_equal(whole.draws[:, order], part.draws)
    np.testing.assert_array_equal(whole.curve[order], part.curve)
    other = engine.fit(stars, draws=50, seed=2)
    np.testing.assert_array_equal(whole.summary, other.summary)
    assert (whole.draws != other.draws).mean() > 0.99


def white_dwarf(wd_mass, teff, *, shift=0.0, **known):
    physics = load_physics(DISK)
    mag = physics.magnitudes(wd_mass, np.log10(teff), BANDS) - physics.offsets(BANDS) + 5 + shift
    stars = Stars.of(["star"], BANDS, mag, 0.01, **({"helium": 0, "parallax": 10, "parallax_err": 0.05} | known))
    return NativeEngine(DISK).fit(stars, draws=10, seed=0)


@pytest.mark.parametrize(
    ("arguments", "known", "flag"),
    [
        ((0.7, 9000), {}, Flag(0)),
        ((0.7, 9000), {"shift": 0.2 * (-1) ** np.arange(8)}, Flag.POOR_FIT),
        ((0.35, 9000), {}, Flag.TOO_LIGHT),
        ((0.35, 9000), {}, Flag.NOT_SINGLE),
        ((1.38, 9000), {}, Flag.OFF_TABLES),
        ((0.53, 25000), {}, Flag.AGE_FROM_PRIOR),
        ((0.7, 9000), {"parallax": np.nan}, Flag.NO_DISTANCE),
        ((0.7, 9000), {"parallax_err": 0.0}, Flag.BAD_INPUT),
    ],
)
def test_flags(arguments, known, flag):
    found = Flag(int(white_dwarf(*arguments, **known).flags[0]))
    assert found & flag if flag else not found


def test_a_star_too_light_for_the_ifmr_keeps_its_own_teff_mass_and_cooling_age():
    fits = white_dwarf(0.35, 9000)
    assert fits.column("wd_mass_p50")[0] == pytest.approx(0.35, abs=0.005)
    assert fits.column("teff_p50")[0] == pytest.approx(9000, rel=0.005)
    assert 10 ** load_physics(DISK).log_teff(0.35, fits.column("cooling_age_gyr_p50")[0]) == pytest.approx(
        9000, rel=0.01
    )


def maybe(low, high):
    return st.one_of(st.floats(low, high), st.floats(low, high), st.floats(low, high), st.just(np.nan), st.floats())


def errors(low, high):
    return st.floats(low, high).map(lambda power: 10**power) | st.sampled_from([0.05, 0.05, 0.0, np.nan, 1e-30, 1e30])


@settings(max_examples=250)
@given(
    model=st.sampled_from([DISK, PAPER]),
    level=st.floats(5, 28),
    colours=st.lists(st.floats(-1, 1) | st.floats(-15, 15) | st.just(np.nan), min_size=8, max_size=8),
    error=errors(-5, 1),
    known=st.fixed_dictionaries(
        {"helium": st.sampled_from([0, 1, np.nan])},
        optional={"parallax": maybe(-10, 800), "distmod": maybe(-5, 25), "av": maybe(-1, 10), "av_err": errors(-3, 1)},
    ),
    distance_err=errors(-5, 2),
)
def test_no_input_gives_nan_without_a_flag(model, level, colours, error, known, distance_err):
    known |= {"parallax_err": distance_err, "distmod_err": distance_err}
    fits = NativeEngine(model).fit(Stars.of(["star"], BANDS, np.add(level, colours), error, **known), draws=20, seed=0)
    if fits.flags[0] & NOT_FITTED:
        assert fits.note[0]
        assert not fits.curve.any()
    else:
        for values in (fits.summary, fits.draws, fits.curve, fits.model_mag):
            assert np.isfinite(values).all()
        assert fits.curve.max() == pytest.approx(1)
        assert model.min_log_age <= fits.column("log_age_p16") <= fits.column("log_age_p84") <= model.max_log_age
