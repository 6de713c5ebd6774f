"""A study's scores, with their Monte Carlo errors.

The stars of a group are pooled together, so their errors are not independent; the groups are. Every score is
a ratio of sums over the R groups, r = sum(x) / sum(n), and its standard error is that of a ratio estimator,

    se^2 = R / (R - 1) * sum((x - r n)^2) / sum(n)^2.

The RMSE is the root of such a ratio, so its error is se / (2 RMSE).
"""

import csv
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from hierwd_hpc.study import paper
from hierwd_hpc.study.design import CASE_BY_CASE, ESTIMATORS, Setting
from hierwd_hpc.study.replicate import POPULATION, TALLY
from hierwd_hpc.study.store import StudyStore
from hierwd_hpc.study.tables import Row, as_text, tables
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.outputs import written_whole

RESULTS = "results.csv"
MARK = b"setting,method,mae,"  # how that file starts


@dataclass(frozen=True, repr=False)
class Results:
    """`rows` are those of results.csv, with None in empty cells. Printed, it gives the paper's tables."""

    rows: list[Row]
    description: str
    warnings: list[str]

    @classmethod
    def of(cls, store: StudyStore) -> Self:
        store.require_finished()
        tally, population, rows = store.read("tally"), store.read("population"), []
        for name, members in rows_by_setting(store).items():
            setting = store.settings[name]
            for index, method in enumerate(ESTIMATORS):
                row: Row = {"setting": name, "method": method}
                row |= _scores(setting, method, tally[members, index], population[members, index])
                row |= {f"paper_{score}": value for score, value in paper.printed(setting, method).items()}
                rows.append(row | _described(setting) | {"replicates": len(members)})
        return cls(rows, _description(store), _warnings(store, tally))

    def __repr__(self) -> str:
        notes = "\n".join([self.description, *self.warnings])
        return "\n\n".join([notes, *map(as_text, tables(self.rows))])

    def write(self, path: Path) -> None:
        with written_whole(path) as unfinished, unfinished.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(self.rows[0]), lineterminator=os.linesep)
            writer.writeheader()
            writer.writerows(self.rows)


def rows_by_setting(store: StudyStore) -> dict[str, list[int]]:
    members: dict[str, list[int]] = {name: [] for name in store.replicates}
    for row, group in enumerate(store.groups):
        members[group.setting].append(row)
    return members


def ratio(totals: Floats, counts: Floats) -> tuple[float, float]:
    """sum(totals) / sum(counts) over the groups, and its standard error; NaN where there are too few."""
    groups, count = np.count_nonzero(counts), counts.sum()
    if groups == 0:
        return math.nan, math.nan
    value = float(totals.sum() / count)
    scatter = np.square(totals - value * counts).sum()
    return value, math.sqrt(scatter * groups / (groups - 1)) / count if groups > 1 else math.nan


def _scores(setting: Setting, method: str, tally: Floats, population: Floats) -> Row:
    """From one method's TALLY and POPULATION in each group."""
    sums, found = dict(zip(TALLY, tally.T, strict=True)), dict(zip(POPULATION, population.T, strict=True))
    stars, pooled = sums["stars"], np.isfinite(found["gamma"])
    mean_square, error = ratio(sums["squared_error"], stars)
    scores = {
        "mae": ratio(sums["absolute_error"], stars),
        "rmse": (math.sqrt(mean_square), error / (2 * math.sqrt(mean_square or math.nan))),
        "improved_percent": ratio(100 * sums["improved"], stars * (method != CASE_BY_CASE)),
        "coverage_percent": ratio(100 * sums["covered"], stars),
        "tau_zero_percent": ratio(100 * (found["tau"] == 0), pooled),
    }
    for name in ("gamma", "tau"):
        low, high, true = found[f"{name}_p16"], found[f"{name}_p84"], getattr(setting, name)
        scores[f"{name}_mean"] = ratio(np.nan_to_num(found[name]), pooled)
        scores[f"{name}_coverage_percent"] = ratio(100 * ((low <= true) & (true <= high)), np.isfinite(low))
    row: Row = {}
    for name, (value, error) in scores.items():
        row |= {name: _rounded(value), f"{name}_se": _rounded(error)}
    return row | {"stars_scored": int(stars.sum())}


def _rounded(value: float) -> float | None:
    """To seven digits: the rest is the rounding of sums, which may follow the processor."""
    return float(f"{value:.7g}") if math.isfinite(value) else None


def _described(setting: Setting) -> dict[str, Any]:
    values = {name: getattr(setting, name) for name in ("gamma", "tau", "error_scale", "stars", "parallax_err")}
    return values | {"bands": " ".join(setting.bands)}


def _description(store: StudyStore) -> str:
    design = store.attrs["settings"]
    simulating, fitting = design["simulating"], design["fitting"]
    algorithms = " and ".join([*design["algorithms"], "quadrature"][:2])  # it does what the other two leave
    changes = [
        f"{key} {simulating[key]} (fitted with {used})" for key, used in fitting.items() if simulating[key] != used
    ]
    return (
        f"{store.stars:,} stars in {len(store):,} groups; preset {fitting['preset']}, {design['engine']['name']} "
        f"engine, pooled by {algorithms}, seed {design['seed']}"
    ) + f"; simulated with {', '.join(changes)}" * bool(changes)


def _warnings(store: StudyStore, tally: Floats) -> list[str]:
    sums, found = dict(zip(TALLY, tally.sum(axis=0).T.astype(int), strict=True)), []
    if lost := store.stars - sums["stars"][-1]:
        found.append(f"{lost:,} stars are in no score, because their fit failed or too few of their group remain")
    if warned := [f"{count:,} by {method}" for method, count in zip(ESTIMATORS, sums["warned"], strict=True) if count]:
        found.append(f"Some groups' pooling was in doubt, and they are scored all the same: {', '.join(warned)}")
    return found
