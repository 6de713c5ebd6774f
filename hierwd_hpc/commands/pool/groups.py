"""Pooling each group of a catalogue on its own: clusters, wide pairs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hierwd_hpc.cluster import Runner
from hierwd_hpc.commands.pool.populations import by_quadrature
from hierwd_hpc.commands.pool.stored import STARS_IN_MEMORY, curves_of, in_memory, read_curves
from hierwd_hpc.population.options import PoolOptions
from hierwd_hpc.population.result import Pooled
from hierwd_hpc.population.source import Curves
from hierwd_hpc.store import RunStore
from hierwd_hpc.support.arrays import Floats, Integers, Strings
from hierwd_hpc.support.errors import InputError

_GROUPS_PER_TASK = 100

Group = tuple[str, Integers]  # its label and its sorted rows
Fitted = tuple[str, Integers, dict[str, Pooled]]  # its label, its rows in the results' order, and the results


def group_labels(store: RunStore, column: str, blocks: range | None = None) -> Strings:
    """Each star's group, or "" if it has none."""
    columns = store.attrs["extra"]
    matches = [name for name in columns if name == column] or [
        name for name in columns if name.lower() == column.lower()
    ]
    if not matches:
        raise InputError(
            f"{store.path} keeps no column {column!r} (it has {', '.join(columns) or 'none'}): "
            f"check the name, or fit again with --keep-columns {column}"
        )
    return np.concatenate([store.extra(block)[matches[0]].copy() for block in blocks or store.blocks])


def pool_groups(
    store: RunStore,
    rows: Integers,
    labels: Strings,
    options: PoolOptions,
    selection: Floats | None,
    runner: Runner,
) -> tuple[dict[str, Pooled], dict[str, int]]:
    """One result for each method, with the groups in its summary and the ages of `rows`; and the size of each
    group that is too small."""
    members: dict[str, list[int]] = {label: [] for label in sorted(set(labels) - {""})}
    for row in rows.tolist():
        members[labels[row]].append(row)
    too_small = {label: len(each) for label, each in members.items() if len(each) < options.fewest_stars}
    groups = [(label, np.array(each)) for label, each in members.items() if label not in too_small]
    if not groups:
        largest = max(too_small.values(), default=0)
        options.require_stars(largest, store.path, f" in the largest {options.by}: for pairs, give --tau 0")

    summaries: dict[str, dict[str, Any]] = {}
    ages: dict[str, dict[str, Floats]] = {}
    for label, order, results in _fitted(store, groups, options, selection, runner):
        for name, pooled in results.items():
            about = {"stars": len(order), "warnings": pooled.warnings}
            summaries.setdefault(name, {})[label] = pooled.summary | about
            for column, values in (pooled.star_ages or {}).items():
                if column not in ages.setdefault(name, {}):
                    ages[name][column] = np.full(len(rows), np.nan)
                ages[name][column][np.searchsorted(rows, order)] = values
    results = {}
    for name, found in summaries.items():
        doubtful = sum(bool(summary["warnings"]) for summary in found.values())
        warnings = (f"{doubtful:,} of {len(found):,} groups have warnings; `summary --json` has them",) * (doubtful > 0)
        results[name] = Pooled(summary={"groups": dict(sorted(found.items()))}, star_ages=ages[name], warnings=warnings)
    return results, too_small


def _fitted(
    store: RunStore, groups: list[Group], options: PoolOptions, selection: Floats | None, runner: Runner
) -> Iterator[Fitted]:
    """A large group is a map and reduce of its own. Small ones share tasks."""
    tasks: list[list[Group]] = [[]]
    for label, rows in groups:
        if len(rows) > STARS_IN_MEMORY:
            yield _fit_group(label, *curves_of(store, rows, runner), options, selection)
            continue
        if len(tasks[-1]) == _GROUPS_PER_TASK or len(rows) + sum(len(each) for _, each in tasks[-1]) > STARS_IN_MEMORY:
            tasks.append([])
        tasks[-1].append((label, rows))
    work = partial(_fit_groups, store, options, selection)
    for _, fitted in runner.map(work, filter(None, tasks), label="pooling", sizes=map(len, tasks), unit="group"):
        yield from fitted


def _fit_groups(store: RunStore, options: PoolOptions, selection: Floats | None, groups: list[Group]) -> list[Fitted]:
    rows = np.sort(np.concatenate([each for _, each in groups]))
    curves = read_curves(store, rows)
    return [
        _fit_group(label, *in_memory(curves[np.searchsorted(rows, each)], store.grid, each), options, selection)
        for label, each in groups
    ]


def _fit_group(label: str, curves: Curves, rows: Integers, options: PoolOptions, selection: Floats | None) -> Fitted:
    results = by_quadrature(curves, options, selection)
    return label, rows, {name: replace(pooled, arrays={}, mixture=None) for name, pooled in results.items()}
