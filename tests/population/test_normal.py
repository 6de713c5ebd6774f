"""The normal model against closed forms, and against sums over a dense grid of gamma and tau."""

import numpy as np
import pytest
from scipy.stats import norm

from hierwd_hpc import pool_estimates

Y = np.array([28.0, 8, -3, 7, -1, 1, 18, 12, 45, -20])
SIGMA = np.array([15.0, 10, 16, 11, 9, 11, 10, 18, 8, 12])
POWERS = {"eb": 0, "eb-log": 1, "eb-inv": 2}


def fit(method, y=Y, sigma=SIGMA, **options):
    return pool_estimates(estimate=y, error=sigma, methods=method, **{"bootstrap": 0} | options).fits[method]


@pytest.fixture(scope="module")
def grid():
    """gamma (row, 1), tau (column,) and the posterior at each pair."""
    gamma, tau = np.arange(-70, 90, 0.2)[:, None], np.arange(0.1, 160, 0.2)
    log_density = sum(norm.logpdf(y, gamma, np.hypot(sigma, tau)) for y, sigma in zip(Y, SIGMA, strict=True))
    density = np.exp(log_density - log_density.max())
    return gamma, tau, density / density.sum()


def given(gamma, tau, row):
    """One true value's mean and variance."""
    variance = 1 / (1 / SIGMA[row] ** 2 + 1 / tau**2)
    return variance * (Y[row] / SIGMA[row] ** 2 + gamma / tau**2), variance


def test_the_lmc_table():
    fits = pool_estimates("lmc", bootstrap=0).fits
    assert list(fits) == ["individual", "pooled", "james-stein", "eb", "eb-log", "eb-inv", "fb"]
    assert fits["eb-log"].gamma["estimate"] == pytest.approx(18.514, abs=5e-4)
    assert fits["eb-log"].tau["estimate"] == pytest.approx(0.038, abs=5e-4)
    assert fits["eb"].tau["estimate"] == 0
    assert fits["eb"].mean == pytest.approx(fits["pooled"].mean)


@pytest.mark.parametrize("method", POWERS)
@pytest.mark.parametrize("sigma", [2.0, 12.0, 40.0])
def test_equal_errors_give_the_closed_form(method, sigma):
    """The mode of t = tau^2 solves k (sigma^2 + t)^2 - n t (sigma^2 + t) + S t = 0."""
    k, n, squares = POWERS[method], len(Y), np.sum((Y - Y.mean()) ** 2)
    root = np.roots([k - n, (2 * k - n) * sigma**2 + squares, k * sigma**4]).max()
    found = fit(method, sigma=sigma)
    assert found.gamma["estimate"] == pytest.approx(Y.mean())
    assert found.tau["estimate"] ** 2 == pytest.approx(root, rel=1e-5)


@pytest.mark.parametrize("method", POWERS)
def test_eb_is_the_peak_of_the_grid(method, grid):
    gamma, tau, density = grid
    row, column = np.unravel_index((density * tau ** POWERS[method]).argmax(), density.shape)
    found = fit(method)
    mode = found.gamma["estimate"], found.tau["estimate"]
    assert mode == pytest.approx((gamma[row, 0], tau[column]), abs=0.15)
    mean, variance = given(*mode, slice(None))
    assert found.mean == pytest.approx(mean)
    assert found.sd**2 == pytest.approx(variance)


def test_eb_takes_the_higher_of_two_peaks():
    y, sigma = np.array([0, 0, 0, -30.0, 30, 25]), np.array([0.1, 0.1, 0.1, 3, 3, 3])
    assert fit("eb", y, sigma).tau["estimate"] > 10  # the other is at 0


def test_fb_is_the_sum_over_the_grid(grid):
    gamma, tau, density = grid
    found = fit("fb")
    for summary, values, marginal in ((found.gamma, gamma[:, 0], density.sum(1)), (found.tau, tau, density.sum(0))):
        quantiles = np.interp(norm.cdf([-1, 0, 1]), np.cumsum(marginal) - marginal / 2, values)
        assert list(summary.values()) == pytest.approx([marginal @ values, *quantiles], abs=0.01)
    for row in (0, 8):
        mean, variance = given(gamma, tau, row)
        expected = np.sum(density * mean)
        assert found.mean[row] == pytest.approx(expected, abs=0.01)
        assert found.sd[row] ** 2 == pytest.approx(np.sum(density * (variance + (mean - expected) ** 2)), rel=1e-3)


def test_fb_of_three_estimates_gives_no_mean():
    assert list(fit("fb", Y[:3], SIGMA[:3]).tau) == ["p16", "p50", "p84"]


def test_the_profile_is_the_ridge_of_the_grid(grid):
    gamma, tau, density = grid
    profile = pool_estimates(estimate=Y, error=SIGMA, methods="pooled").profile
    ridge = density.max(axis=0) / density.max()
    assert profile.density == pytest.approx(np.interp(profile.tau, tau, ridge), abs=2e-3)
    assert profile.gamma == pytest.approx(np.interp(profile.tau, tau, gamma[density.argmax(axis=0), 0]), abs=0.11)
    assert profile.shrunk[0] == pytest.approx(fit("pooled").mean)
    peak = np.exp(profile.log_tau[profile.log_tau_density.argmax()])
    assert peak == pytest.approx(fit("eb-log").tau["estimate"], rel=0.01)


def test_the_pooled_estimate_is_the_weighted_mean():
    expected = {"estimate": np.average(Y, weights=SIGMA**-2), "se": np.sum(SIGMA**-2) ** -0.5}
    assert fit("pooled").gamma == pytest.approx(expected)


def test_james_stein_is_appendix_a_for_equal_errors():
    n, found = len(Y), fit("james-stein", sigma=10.0)
    share = (n - 3) * 10.0**2 / ((n - 1) * Y.var(ddof=1))
    assert found.mean == pytest.approx((1 - share) * Y + share * Y.mean())
    assert found.gamma["se"] == pytest.approx(np.sqrt(Y.var(ddof=1) * (n - 1) / (n - 3) / n))


def test_shrinkage_lowers_the_squared_error():
    rng, losses = np.random.default_rng(0), {"individual": 0.0, "james-stein": 0.0, "eb-log": 0.0}
    for _ in range(100):
        truth = rng.normal(0, 8, len(SIGMA))
        pooled = pool_estimates(estimate=rng.normal(truth, SIGMA), error=SIGMA, methods=list(losses), bootstrap=0)
        for method, found in pooled.fits.items():
            losses[method] += np.sum((found.mean - truth) ** 2)
    assert max(losses["james-stein"], losses["eb-log"]) < 0.65 * losses["individual"]


def test_the_bootstrap_gives_the_sampling_error():
    y = norm.ppf((np.arange(200) + 0.5) / 200, 3, np.hypot(2, 1))
    found = fit("eb-log", y, 1.0, bootstrap=300)
    assert found.gamma["se"] == pytest.approx(np.sqrt(5 / 200), rel=0.15)
    assert found.tau["se"] == pytest.approx(5 / 2 / np.sqrt(2 * 200), rel=0.15)


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e15, 0), (1, 1e6)])
def test_units_change_nothing(scale, shift):
    usual = pool_estimates(estimate=Y, error=SIGMA, bootstrap=0)
    moved = pool_estimates(estimate=Y * scale + shift, error=SIGMA * scale, bootstrap=0)
    for method, found in moved.fits.items():
        assert (found.mean - shift) / scale == pytest.approx(usual.fits[method].mean, abs=1e-3)
        assert found.sd / scale == pytest.approx(usual.fits[method].sd, abs=1e-3)
