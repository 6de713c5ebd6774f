"""Motions and spectroscopic fits."""

import numpy as np
import pytest
from catalogue.samples import account, one_star, read, refusal

from hierwd_hpc.catalogue.options import ReadOptions
from hierwd_hpc.catalogue.reader import read_catalogue

NAN = np.nan
BAND = "sdss_g sdss_g_err"


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (
            "ra=99.5 dec=-9.9 pmra=-99.9 pmra_error=0.1 pmdec=100 pmdec_error=0.2 radial_velocity=30 "
            "radial_velocity_error=2",
            [99.5, -9.9, -99.9, 0.1, 100, 0.2, 30, 2],
        ),
        ("RA_ICRS=10 e_RA_ICRS DE_ICRS=20 pmRA=1 pmDE=2 Rv=3.1", [10, 20, 1, NAN, 2, NAN, NAN, NAN]),
        ("RAJ2000=06:45:00 DEJ2000=-00:30:00 pmra(arcsec/yr)=0.5", [101.25, -0.5, 500, NAN, NAN, NAN, NAN, NAN]),
        ("ra=east dec=95 pmra=-9999 pmdec=-99 pmdec_err=-99 rv=fast", [NAN] * 8),
    ],
)
def test_motions_are_kept_and_never_stop_a_run(columns, expected):
    np.testing.assert_allclose(read(one_star(f"{BAND} {columns}")).stars.motion, [expected])


def test_what_is_wrong_with_a_motion_is_told():
    assert read(one_star(BAND)).stars.motion is None
    assert "Bad cells read as missing: 1 in ra, 1 in dec" in account(read(one_star(f"{BAND} ra=east dec=95")))
    assert "pmra(km/s) is not used" in account(read(one_star(f"{BAND} pmra(km/s)=4")))


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ("teff=10000 e_teff=100 logg=8.1 e_logg=0.03", [10000, 100, 8.1, 0.03, NAN, NAN, NAN]),
        ("Teff(K)=9999 e_Teff=99 log(g)=8 e_log(g)=0.1 correlation=-0.5", [9999, 99, 8, 0.1, NAN, NAN, -0.5]),
        ("T_eff=8000 T_eff_err=50 Mass(Msun)=0.6 e_Mass=0.01", [8000, 50, NAN, NAN, 0.6, 0.01, NAN]),
        ("teff=8000 Dteff=50 logg=8 Dlogg=0.1 mass=>1 Dmass=0.1", [8000, 50, 8, 0.1, NAN, NAN, NAN]),
        ("teff=8000 teff_err=50 logg= logg_err= wd_mass=0.6 wd_mass_err=0.1", [8000, 50, NAN, NAN, 0.6, 0.1, NAN]),
    ],
)
def test_a_spectroscopic_fit_is_data_where_there_is_no_photometry(columns, expected):
    stars = read(one_star(columns)).stars
    assert (stars.bands, stars.mag.shape, stars.problem[0]) == ((), (1, 0), "")
    np.testing.assert_array_equal(stars.spectrum, [expected])


def test_data_chooses_between_photometry_and_spectroscopy():
    text = "sdss_g,sdss_g_err,teff,teff_err,logg,logg_err\n18,0.1,8000,90,8,0.1\n18,0.1,,,,\n,,8000,90,8,0.1\n"
    for data, bands, fitted in ((None, 1, [1, 1, 0]), ("spectroscopy", 0, [1, 0, 1]), ("both", 1, [1, 1, 1])):
        stars = read(text, data=data).stars
        assert (len(stars.bands), stars.spectrum is None) == (bands, data is None)
        assert list(stars.problem == "") == fitted
    assert "teff has no error column and there is no logg" in refusal(one_star(f"{BAND} teff=8000"), data="both")
    assert "'3.9' is not a possible value" in refusal(one_star("teff=3.9 teff_err logg=8 logg_err"))


def test_the_montreal_database_as_spectroscopy(shared):
    stars = read_catalogue(shared / "catalogues/mwdd_40pc_full.csv", ReadOptions(data="spectroscopy")).stars
    np.testing.assert_array_equal(stars.spectrum[0, :4], [26083, 378, 8.61, 0.04])
    np.testing.assert_allclose(stars.motion[0, :3], [101.28663, -16.72093, -461.57], rtol=1e-5)
    assert (stars.problem == "").sum() > 1000


def test_a_list_of_dicts_is_a_catalogue_and_da_is_a_type():
    rows = [{"sdss_g": 18, "sdss_g_err": 0.1, "atmosphere": "da"}, {"sdss_g": 19.5, "sdss_g_err": "0.2", "name": "b"}]
    stars = read_catalogue(rows).stars
    assert (list(stars.name), stars.mag_err.tolist()) == (["row 1", "b"], [[0.1], [0.2]])
    assert (list(stars.extra["spectral_type"]), stars.helium[0]) == (["DA", ""], 0)
