"""`normal`: pooling any table of estimates with errors, by the normal hierarchical model."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hierwd_hpc.commands.arguments import NormalArguments
from hierwd_hpc.commands.summary import columns, interval, printable
from hierwd_hpc.population import normal
from hierwd_hpc.population.normal import NormalFit, Profile
from hierwd_hpc.population.options import FEWEST_STARS
from hierwd_hpc.population.result import TAU_POWER
from hierwd_hpc.support.arrays import Floats, Strings
from hierwd_hpc.support.errors import InputError, unknown
from hierwd_hpc.support.options import takes
from hierwd_hpc.tables.formats import read_columns
from hierwd_hpc.tables.writer import write_table

LMC = Path(__file__).parents[1] / "examples" / "lmc.csv"  # Table B1 of Si et al. (2017)

# Each method, and the fewest estimates that it needs.
_METHODS = {"individual": 1, "pooled": 1, "james-stein": 4} | {m: FEWEST_STARS[m] for m in (*TAU_POWER, "fb")}
_ESTIMATE_COLUMNS = ("estimate", "value", "y", "mean")
_ERROR_COLUMNS = ("error", "err", "sigma", "sd", "se", "uncertainty")
_LISTED = 30  # rows in the printed table
_SHOWN = ("james-stein", "eb-log", "fb")  # its columns, if more methods were fitted than it has room for


@dataclass(frozen=True, kw_only=True)
class PooledEstimates:
    """A table of estimates and each method's fit of it. As text it is what `hierwd normal` prints."""

    name: Strings  # (object,)
    estimate: Floats
    error: Floats
    fits: dict[str, NormalFit]  # by method

    @cached_property
    def profile(self) -> Profile:
        """The profile posteriors of tau and ln(tau), and the shrunk estimates against tau (Figures B1, B3)."""
        return normal.profile(self.estimate, self.error)

    def densities(self, method: str = "eb-log", points: int = 400) -> tuple[Floats, Floats, Floats]:
        """Values (point,), and each object's density alone and after shrinkage, (point, object): Figure B2.

        They are normals of the fitted mean and sd, which is exact for the EB methods. An sd of 0 gives NaN.
        """
        if method not in self.fits:
            raise unknown("fitted method", method, self.fits)
        values = np.linspace((self.estimate - 4 * self.error).min(), (self.estimate + 4 * self.error).max(), points)

        def density(mean: Floats, sd: Floats) -> Floats:
            sd = np.where(sd > 0, sd, np.nan)
            return np.exp(-(((values[:, None] - mean) / sd) ** 2) / 2) / (np.sqrt(2 * np.pi) * sd)

        return values, density(self.estimate, self.error), density(self.fits[method].mean, self.fits[method].sd)

    def table(self) -> dict[str, np.ndarray]:
        """A row for each object: its input, then `eb_log_mean`, `eb_log_sd` and so on for each method."""
        table = {"name": self.name, "estimate": self.estimate, "error": self.error}
        for method, fit in self.fits.items():
            table |= {f"{method.replace('-', '_')}_{key}": getattr(fit, key) for key in ("mean", "sd")}
        return table

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write `table()` in the format of the path's extension."""
        write_table(path, [self.table()], units={}, rows=len(self.name))

    def as_dict(self) -> dict[str, Any]:
        """What `hierwd normal --json` prints."""
        population = {method: {"gamma": fit.gamma, "tau": fit.tau} for method, fit in self.fits.items() if fit.gamma}
        return {"population": population, "objects": {key: values.tolist() for key, values in self.table().items()}}

    def __str__(self) -> str:
        digits = digits_for(self.error)
        population: list[tuple[str, ...]] = [("method", "gamma", "tau")]
        for method, fit in self.fits.items():
            if fit.gamma:
                population.append((method, *(interval(each, digits) if each else "-" for each in (fit.gamma, fit.tau))))
        methods = [method for method in self.fits if method != "individual"]
        if len(methods) > len(_SHOWN):
            methods = [method for method in methods if method in _SHOWN]
        shown = {"estimate": normal.individual(self.estimate, self.error)} | {m: self.fits[m] for m in methods}
        objects = [("name", *shown)]
        for row, name in enumerate(self.name[:_LISTED]):
            figures = (interval({"estimate": fit.mean[row], "se": fit.sd[row]}, digits) for fit in shown.values())
            objects.append((printable(name), *figures))
        more = [f"and {len(self.name) - _LISTED:,} more, which --out writes"] * (len(self.name) > _LISTED)
        heading = f"{len(self.name):,} estimates. Figures are estimates +- errors, or medians with 68.3% intervals."
        parts = [[heading], columns(population) if len(population) > 1 else [], columns(objects) + more]
        return "\n\n".join("\n".join(part) for part in parts if part)


def digits_for(error: Floats) -> int:
    """Decimals that show the error of the mean of these estimates."""
    return int(np.clip(1 - np.floor(np.log10(np.median(error) / np.sqrt(len(error)))), 0, 15))


@takes(NormalArguments)
def pool_estimates(arguments: NormalArguments) -> PooledEstimates:
    """Shrink independent estimates with known normal errors towards their population.

    `table` is a file, an astropy Table, a DataFrame, a dict of columns, or "lmc" for the paper's example.
    `estimate` and `error` name its columns if they are not so called; with no table, they are the values.
    """
    name, y, sigma = _read(arguments.table, arguments.estimate, arguments.error)
    chosen = arguments.methods or [method for method, fewest in _METHODS.items() if len(y) >= fewest]
    simple = {
        "individual": normal.individual,
        "pooled": normal.pooled,
        "james-stein": normal.james_stein,
        "fb": normal.fully_bayesian,
    }
    fits = {}
    for method in chosen:
        if len(y) < _METHODS[method]:
            raise InputError(f"{method} needs at least {_METHODS[method]} estimates and has {len(y)}: add rows")
        if method in simple:
            fits[method] = simple[method](y, sigma)
        else:
            fits[method] = normal.empirical_bayes(y, sigma, method, bootstrap=arguments.bootstrap, seed=arguments.seed)
    return PooledEstimates(name=name, estimate=y, error=sigma, fits=fits)


def _read(table: Any, estimate: Any, error: Any) -> tuple[Strings, Floats, Floats]:
    source = str(table) if isinstance(table, str | os.PathLike) else "the table"
    if table is None:
        if error is None or np.ndim(estimate) != 1 or np.shape(error) not in ((), np.shape(estimate)):
            raise InputError("give a table, or a list of estimates and an error for each")
        found = {"estimate": np.asarray(estimate), "error": np.broadcast_to(error, np.shape(estimate))}
        estimate, error = found
    else:
        found = read_columns(LMC if source == "lmc" and not Path(source).is_file() else table)
    estimate = _column(found, estimate, _ESTIMATE_COLUMNS, source)
    error = _column(found, error, (*_ERROR_COLUMNS, f"{estimate}_err", f"{estimate}_error", f"e_{estimate}"), source)
    y, sigma = (_numbers(found[column], column, source) for column in (estimate, error))
    if len(y) < 2:
        raise InputError(f"{source} has {len(y)} estimates: give two or more")
    if (sigma < 1e-50).any():
        row = int(np.argmax(sigma < 1e-50))
        raise InputError(f"{source}, row {row + 1}: {error} is {sigma[row]:g}; give a positive error")
    labels = [key for key in found if key.lower() == "name"] or [key for key in found if found[key].dtype.kind == "O"]
    names = found[labels[0]] if labels else range(1, len(y) + 1)
    return np.array([str(name) for name in names], dtype=object), y, sigma


def _column(found: Mapping[str, Any], given: Any, usual: Sequence[str], source: str) -> str:
    if given is not None:
        if not isinstance(given, str) or given not in found:
            raise InputError(f"{source}: {unknown('column', str(given), found)}")
        return given
    by_lower = {key.lower(): key for key in found}
    for name in usual:
        if name.lower() in by_lower:
            return by_lower[name.lower()]
    raise InputError(f"{source} has no column {usual[0]!r}: choose from {', '.join(found)} with --{usual[0]}")


def _numbers(values: np.ndarray, column: str, source: str) -> Floats:
    numbers = np.empty(len(values))
    for row, value in enumerate(values.tolist()):
        try:
            numbers[row] = float(value)
        except (TypeError, ValueError):
            numbers[row] = np.nan
        if not abs(numbers[row]) < 1e50:
            raise InputError(f"{source}, row {row + 1}: {column} is {value!r}; give a number, or drop the row")
    return numbers
