"""Stars whose likelihood of log age is a normal, so that the normal model gives every answer exactly."""

import numpy as np
from scipy.stats import norm

import hierwd_hpc

Y = np.array([9.22, 9.31, 9.35, 9.38, 9.41, 9.44, 9.50, 9.58])
SIGMA = np.array([0.05, 0.09, 0.04, 0.10, 0.06, 0.03, 0.08, 0.07])
NAMES = [f"star{number}" for number in range(len(Y))]


def exact(method, y=Y, sigma=SIGMA):
    return hierwd_hpc.pool_estimates(estimate=y, error=sigma, methods=method, bootstrap=0).fits[method]


def chain(y, sigma, draws, seed, prior=None):
    """The posterior's quantiles in a random order: draws with next to no noise."""
    mean, sd = prior or (0.0, np.inf)
    variance = 1 / (1 / sigma**2 + 1 / sd**2)
    levels = (np.random.default_rng(seed).permutation(draws) + 0.5) / draws
    return norm.ppf(levels, variance * (y / sigma**2 + mean / sd**2), np.sqrt(variance))


def chains(draws=2000, prior=None, y=Y, sigma=SIGMA):
    """Their lengths differ."""
    return [chain(*star, draws + 100 * n, n, prior) for n, star in enumerate(zip(y, sigma, strict=True))]


def fitter(star, *, draws, seed, age_prior, folder):
    return {"log_age": chain(star.mag["sdss_g"] - 10, star.mag_err["sdss_g"], draws, seed, age_prior)}


def catalogue(names=NAMES, y=Y, sigma=SIGMA):
    """For `fitter`, which reads a log age from the g magnitude."""
    return {"name": names, "sdss_g": y + 10, "sdss_g_err": sigma}


def fit(out, stars=None, **options):
    usual = {"preset": "si2017-packaged", "engine": fitter, "methods": "none", "workers": 1, "progress": False}
    return hierwd_hpc.fit(stars or catalogue(), out, **usual | options)


def pool(run, out=None, **options):
    """The result of the one method that is asked for."""
    method = options.get("methods", "eb-log" if options.get("algorithm") == "mcem" else "fb")
    return hierwd_hpc.pool(run, out, **{"workers": 1, "progress": False} | options)["population"][method]


def figures(found):
    """The estimates or quantiles of gamma and tau, from a summary or from `exact`."""
    found = found if isinstance(found, dict) else vars(found)
    keys = ("estimate",) if "estimate" in found["gamma"] else ("p16", "p50", "p84")
    return [found[name][key] for name in ("gamma", "tau") for key in keys]
