"""From a star's Markov chain to its row of `Fits`, and BASE-9's text format for chains."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hierwd_hpc.physics.ages import QUANTILES, AgeGrid
from hierwd_hpc.stars.fits import DRAWN, SUMMARY, Fits
from hierwd_hpc.support.arrays import Floats, Integers
from hierwd_hpc.support.errors import InputError
from hierwd_hpc.support.text import LEVELS

Chain = Mapping[str, Floats]  # `log_age` and any others of fits.DRAWN, each (draw,)
AgePrior = tuple[float, float] | None  # the mean and standard deviation of a normal, or flat

FLAT = (0.0, np.inf)  # a flat prior, as the mean and standard deviation of a normal
PRIOR_COLUMNS = ("age_prior_mean", "age_prior_sd")  # of a table of draws, and of the run made from it
_MAIN_RUN = 3  # BASE-9's stage after the burn-in
_SMOOTHING = 0.08  # of a chain's width. It adds under 1% to the variance.


def evenly(length: int, most: int) -> Integers:
    """At most `most` evenly spaced places in a chain."""
    kept = min(length, most)
    return np.arange(kept) * length // max(kept, 1)


def within(chain: Chain, grid: AgeGrid) -> Chain:
    """The draws inside the age limits: a sample under the same prior, cut at those limits."""
    inside = (chain["log_age"] >= grid.min_log_age) & (chain["log_age"] <= grid.max_log_age)
    return {name: values[inside] for name, values in chain.items()}


def enter_chain(fits: Fits, star: int, chain: Chain, grid: AgeGrid, age_prior: AgePrior) -> None:
    """Fill one star's row. The summary and curve use the whole chain, which is then thinned to fit."""
    kept = evenly(len(chain["log_age"]), fits.draws.shape[2])
    for name in DRAWN.keys() & chain.keys():
        fits.drawn(name)[star, : len(kept)] = chain[name][kept]
        values = chain[name][np.isfinite(chain[name])]
        if len(values):
            levels = zip(LEVELS, np.quantile(values, QUANTILES), strict=True)
            for statistic, value in (("mean", values.mean()), ("sd", values.std()), *levels):
                if f"{name}_{statistic}" in SUMMARY:
                    fits.column(f"{name}_{statistic}")[star] = value
    fits.curve[star] = likelihood_curve(chain["log_age"], grid, age_prior)


def likelihood_curve(log_age: Floats, grid: AgeGrid, age_prior: AgePrior) -> Floats:
    """The density of the draws divided by their prior, (bin,), with a peak of 1.

    Each draw is shared between the two nearest bins, which keeps the mean of a chain narrower than a bin.
    """
    mean, sd = age_prior or FLAT
    log_weight = ((log_age - mean) / sd) ** 2 / 2
    weight = np.exp(log_weight - log_weight.max())
    place = np.interp(log_age, grid.centres, np.arange(len(grid)))
    below = np.minimum(place.astype(int), len(grid) - 2)
    mass = np.bincount(below, weight * (below + 1 - place), len(grid))
    mass += np.bincount(below + 1, weight * (place - below), len(grid))
    low, _, high = np.quantile(place, QUANTILES)
    mass = gaussian_filter1d(mass, max(_SMOOTHING * min(place.std(), (high - low) / 2), 0.01), mode="reflect")
    density = mass / grid.widths
    return density / density.max()


def read_res(path: Path) -> dict[str, Floats]:
    """The main run in a BASE-9 `.res`, by BASE-9's column names.

    The columns vary with the settings. Older files keep the burn-in elsewhere and have no `stage`. Rows from
    before the chain found the posterior (logPost -inf) are dropped, and so is a last line that was cut short.
    """
    try:
        header, _, body = path.read_text(encoding="utf-8-sig").lstrip().partition("\n")
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", "it is not text")
        raise InputError(f"cannot read {path} ({reason}): give a BASE-9 .res file") from error
    names, lines = header.lstrip("#").split(), body.split("\n")
    if len(lines) > 1 and len(lines[-1].rstrip()) < len(lines[-2].rstrip()) - 2:
        lines.pop()
    if not any(line.strip() for line in lines):
        raise InputError(f"{path} has no draws: run BASE-9 on that star again")
    try:
        table = np.loadtxt(lines, ndmin=2)
        columns = dict(zip(names, table.T, strict=True))
    except ValueError as error:
        raise InputError(f"{path}, line {_first_bad(lines, len(names))}: expected {len(names)} numbers") from error
    return main_run(columns, path)


def main_run(columns: Mapping[str, np.ndarray], path: Path) -> dict[str, np.ndarray]:
    """The rows of stage 3 and finite logPost, in a table that has those columns of BASE-9's."""
    main = np.ones(len(next(iter(columns.values()), ())), dtype=bool)
    if "logPost" in columns and columns["logPost"].dtype.kind == "f":
        main &= np.isfinite(columns["logPost"])
    if "logPost" in columns and "stage" in columns:
        main &= columns["stage"] == _MAIN_RUN
    if len(main) and not main.any():
        raise InputError(f"{path} has no main run (stage 3, finite logPost): run BASE-9 on that star again")
    return {name: values[main] for name, values in columns.items()}


def _first_bad(lines: list[str], width: int) -> int:
    for number, line in enumerate(lines, 2):
        try:
            if len([float(cell) for cell in line.split("#")[0].split()]) not in (0, width):
                return number
        except ValueError:
            return number
    return 1


def res_text(columns: Mapping[str, Floats]) -> str:
    """A `.res` of main-run rows. BASE-9 reads by position: logAge, FeH, distance, absorption, logPost."""
    names = [name for name in columns if name != "stage"]
    rows = np.column_stack([columns[name] for name in names])
    lines = [" ".join(f"{name:>11}" for name in (*names, "stage"))]
    lines += [" ".join(f"{value:11.6f}" for value in row) + f" {_MAIN_RUN:11d}" for row in rows]
    return "\n".join(lines) + "\n"


def from_base9(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """BASE-9's columns as ours. Its modulus includes the extinction in V; its parallax is in arcsec."""
    chain = {ours: columns[theirs] for ours, theirs in (("log_age", "logAge"), ("feh", "FeH")) if theirs in columns}
    if "modulus" in columns:
        chain["distmod"] = columns["modulus"] - columns.get("absorption", 0.0)
    elif "parallax" in columns:
        chain["distmod"] = -5 * np.log10(np.where(columns["parallax"] > 0, columns["parallax"], np.nan)) - 5
    return chain
