"""Chains that were fitted elsewhere, as a run."""

import hashlib
import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hierwd_hpc.physics.ages import AgeGrid
from hierwd_hpc.physics.model import Model
from hierwd_hpc.stars import chains
from hierwd_hpc.stars.chains import FLAT, PRIOR_COLUMNS, AgePrior, Chain
from hierwd_hpc.stars.fits import DRAWN, Fits
from hierwd_hpc.stars.flags import Flag
from hierwd_hpc.stars.photometry import Stars
from hierwd_hpc.store import RunStore
from hierwd_hpc.store.provenance import provenance
from hierwd_hpc.support.arrays import Integers, Strings
from hierwd_hpc.support.diagnostics import autocorrelation_time
from hierwd_hpc.support.errors import InputError, unknown
from hierwd_hpc.support.options import FilePath
from hierwd_hpc.support.version import PAPER
from hierwd_hpc.tables.formats import read_columns

log = logging.getLogger(__name__)

_AGE_COLUMNS = ("logage", "log_age", "log10_age")
_NAME_COLUMNS = ("name", "star", "starid")
_LOG_AGES = (6.0, 10.5)  # beyond these, a column cannot be log10(age / yr)
_MOST_DRAWS = 100_000  # of one star in the store; a longer chain is thinned
_DRAWS_PER_BLOCK = 2**20
_FEWEST_VALUES, _FEWEST_INDEPENDENT = 10, 50


class _Imported(NamedTuple):
    name: str
    chain: Chain
    prior: AgePrior


def import_chains(
    paths: Sequence[FilePath],
    out: FilePath,
    *,
    column: str | None = None,
    age_prior: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None,
    overwrite: bool = False,
) -> None:
    """Make a finished run at `out` from BASE-9 `.res` files and tables of draws.

    A file is one star, unless it has a `name` column. `column` holds log10(age / yr). The draws were made
    under a prior that is flat in it, or under the normal (mean, sd) of `age_prior`, which may map stars'
    names to their own. A table may instead give it in the columns `age_prior_mean` and `age_prior_sd`.
    """
    files = [Path(path).expanduser() for path in paths]
    found = [star for file, name in zip(files, _names(files), strict=True) for star in _read(file, name, column)]
    found = _with_priors(found, age_prior)
    youngest = min(Model.min_log_age, *(float(star.chain["log_age"].min()) for star in found))
    oldest = max(Model.max_log_age, *(float(star.chain["log_age"].max()) for star in found))
    grid = AgeGrid(youngest, oldest)
    draws = min(max(len(star.chain["log_age"]) for star in found), _MOST_DRAWS)
    priors = np.array([[str(value) for value in star.prior or FLAT] for star in found], dtype=object)
    stars = Stars.of([star.name for star in found], (), np.nan, np.nan)
    stars = replace(stars, extra=dict(zip(PRIOR_COLUMNS, priors.T, strict=True)))

    settings = {"chains": _checksum(found), "engine": {"name": "chains"}, "draws": draws, "seed": 0}
    source = str(files[0]) + (f" and {len(files) - 1:,} more" if len(files) > 1 else "")
    attrs = {"settings": settings, "source": source, "reading": [], **provenance()}
    attrs["citations"] = [PAPER]

    def lay_out(path: Path) -> None:
        size = min(_DRAWS_PER_BLOCK // draws, 2048)
        RunStore.lay_out(path, stars, len(stars), attrs=attrs, grid=grid, draws=draws, block_size=size)

    with RunStore.writing(out, settings, lay_out, overwrite=overwrite) as store:
        for block in store.pending(verify=True, part="inputs"):
            store.write_stars(block, stars[store.rows(block)])
        for block in store.pending(verify=True):
            store.write_fits(block, _fits(found[store.rows(block)], grid, draws))
        store.finish()
    _warn_of_short_chains(found)


def _names(files: Sequence[Path]) -> list[str]:
    """A star is named after its file, with the folder if another file has the same name."""
    if not files:
        raise InputError("there are no chains to pool: give their files")
    for file, times in Counter(file.resolve() for file in files).items():
        if times > 1:
            raise InputError(f"{file} is given {times} times, and would count as {times} stars: give it once")
    stems = Counter(file.stem for file in files)
    return [file.stem if stems[file.stem] == 1 else str(file.with_suffix("")) for file in files]


def _read(file: Path, name: str, column: str | None) -> Iterator[_Imported]:
    columns = chains.read_res(file) if file.suffix.lower() == ".res" else chains.main_run(read_columns(file), file)
    by_lower = {key.lower(): key for key in columns}
    if column is None and not (column := next((by_lower[key] for key in _AGE_COLUMNS if key in by_lower), None)):
        raise InputError(f"{file} has no logAge or log_age: choose from {', '.join(columns)} with --column")
    if column not in columns:
        raise InputError(f"{file}: {unknown('column', column, columns)}")
    numeric = {key: values.astype(float) for key, values in columns.items() if values.dtype.kind in "fi"}
    if column not in numeric:
        raise InputError(f"{file}: the column {column!r} holds text; give --column the draws of log age")
    finite = np.isfinite(log_age := numeric[column])
    if not finite.any():
        raise InputError(f"{file} has no draws in {column!r}: check the file")
    low, high = log_age[finite].min(), log_age[finite].max()
    if low < _LOG_AGES[0] or high > _LOG_AGES[1] or "gyr" in column.lower():
        raise InputError(f"{file}: {column!r} runs from {low:g} to {high:g}; give draws of log10(age / yr)")

    drawn = chains.from_base9(numeric) | {key: numeric[key] for key in DRAWN if key in numeric} | {"log_age": log_age}
    labels = next((columns[by_lower[key]].astype(str) for key in _NAME_COLUMNS if key in by_lower), None)
    kept = np.flatnonzero(finite)
    for star, rows in [(name, kept)] if labels is None else _by_label(labels[kept], kept):
        mean, sd = (numeric[key][rows[0]] if key in numeric else np.nan for key in PRIOR_COLUMNS)
        chain = {key: values[rows].astype(np.float32) for key, values in drawn.items()}
        yield _Imported(star, chain, _checked_prior((mean, sd), star) if np.isfinite(sd) else None)


def _by_label(labels: Strings, rows: Integers) -> list[tuple[str, Integers]]:
    """The rows of each label, in the order in which the labels first appear."""
    names, first, group, counts = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
    members = np.split(rows[np.argsort(group, kind="stable")], np.cumsum(counts)[:-1])
    return [(str(names[each]), members[each]) for each in np.argsort(first)]


def _with_priors(
    found: list[_Imported], age_prior: tuple[float, float] | Mapping[str, tuple[float, float]] | None
) -> list[_Imported]:
    if age_prior is None:
        return found
    if any(star.prior for star in found):
        raise InputError(f"the tables give their priors in {' and '.join(PRIOR_COLUMNS)}: drop --age-prior")
    if not isinstance(age_prior, Mapping):
        return [star._replace(prior=_checked_prior(age_prior, "the chains")) for star in found]
    for name in age_prior.keys() - {star.name for star in found}:
        raise InputError(f"age_prior names {name!r}, which has no chain: use the names of the files' stars")
    priors = {name: _checked_prior(prior, name) for name, prior in age_prior.items()}
    return [star._replace(prior=priors.get(star.name)) for star in found]


def _checked_prior(prior: Sequence[float], owner: str) -> tuple[float, float]:
    if not (len(prior) == 2 and _LOG_AGES[0] <= prior[0] <= _LOG_AGES[1] and prior[1] > 0):
        given = ", ".join(map(str, prior))
        raise InputError(f"the age prior of {owner} is {given}: give a mean of log10(age / yr) and a positive sd")
    return float(prior[0]), float(prior[1])


def _checksum(found: Sequence[_Imported]) -> str:
    checksum = hashlib.sha256()
    for name, chain, prior in found:
        checksum.update(repr((name, prior, list(chain))).encode() + np.array(list(chain.values())).tobytes())
    return checksum.hexdigest()


def _is_stuck(star: _Imported) -> bool:
    return len(np.unique(star.chain["log_age"])) < _FEWEST_VALUES


def _fits(found: Sequence[_Imported], grid: AgeGrid, draws: int) -> Fits:
    fits = Fits.empty(stars=len(found), bands=0, draws=draws, bins=len(grid))
    for row, star in enumerate(found):
        if _is_stuck(star):
            fits.flags[row], fits.note[row] = Flag.FAILED, f"its chain has under {_FEWEST_VALUES} different ages"
        else:
            chain = {name: values.astype(float) for name, values in star.chain.items()}
            chains.enter_chain(fits, row, chain, grid, star.prior)
    return fits


def _warn_of_short_chains(found: Sequence[_Imported]) -> None:
    stuck, short = [], []
    for star in found:
        log_age = star.chain["log_age"]
        if _is_stuck(star):
            stuck.append(star.name)
        elif len(log_age) / autocorrelation_time(log_age) < _FEWEST_INDEPENDENT:
            short.append(star.name)
    for names, problem in (
        (stuck, f"left out, with under {_FEWEST_VALUES} different ages in a chain"),
        (short, f"pooled, but with chains worth under {_FEWEST_INDEPENDENT} independent draws"),
    ):
        if names:
            listed = ", ".join(map(repr, names[:5])) + ", ..." * (len(names) > 5)
            log.warning("%d of %d stars are %s: %s", len(names), len(found), problem, listed)
